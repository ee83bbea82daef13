"""What the routes give, and what they refuse."""

import contextlib
import json
from urllib.parse import quote, unquote

import pandas as pd
import pytest
from helpers.service_rig import assert_same_table, plant_monitor, plant_rows, with_fault
from helpers.web_server import assert_refused, served
from hypothesis import given, settings
from hypothesis import strategies as st

import tdn
from tdn.service.engine import Unavailable
from tdn.service.web import answers, routes
from tdn.service.web.inputs import Given

ODD = 'Kühler "2" 50%41 a?b#c+d&e\\f\'; 炉'
FRAME = with_fault(plant_rows(1300), 1100, 1200)
JSON = {"Content-Type": "application/json"}
quick = settings(max_examples=150, deadline=None, derandomize=True, database=None)


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with served(tmp_path_factory.mktemp("web"), {"c1": {}, ODD: {}, "changed": {}}) as rig:
        rig.feed(FRAME)
        rig.feed(with_fault(FRAME[:60], 20, 60), ODD)
        rig.feed(with_fault(FRAME[:600], 200, 600), "changed")
        yield rig


def moment(row):
    return FRAME["time"][row].isoformat()


def test_scores_are_the_latest_thousand_of_those_of_the_library(rig):
    scores = rig.client.get("/api/assets/c1/scores").json()
    assert_same_table(scores, plant_monitor().score(FRAME)[300:])


def test_paging_backwards_gives_every_row_once(rig):
    found, query = [], {"limit": 450}
    while page := rig.client.get("/api/assets/c1/scores", params=query).json():
        found, query["end"] = page + found, page[0]["time"]
    assert_same_table(found, plant_monitor().score(FRAME))


def test_a_period_has_its_start_and_not_its_end(rig):
    def times(query):
        return [x["time"] for x in rig.client.get(f"/api/assets/c1/scores?{query}").json()]

    period = f"start={moment(5)}&end=2025-03-14T23:00:08%2B01:00"  # The first plus is bare.
    assert times(period) == [moment(5), moment(6), moment(7)]
    assert times(f"{period}&limit=1") == [moment(7)]
    assert times(f"{period}&limit=1&first=true") == [moment(5)]


def test_wide_assets_are_bounded_in_cells(rig, monkeypatch):
    monkeypatch.setattr(routes, "MOST_CELLS", 1600)
    readings = rig.client.get("/api/assets/c1/readings?limit=20000").json()
    assert readings["tags"][0]["reading"] == list(FRAME["TI-201"][-100:])
    scores = rig.client.get("/api/assets/c1/scores").json()
    counted = len(scores[0].keys() - {"trend"})
    assert 1600 - counted < len(scores) * counted <= 1600
    assert_refused(rig.client.get("/api/assets/c1/scores?limit=124"), 400, "1 to 123")


def test_an_odd_name_works_everywhere(rig, tmp_path):
    path = f"/api/assets/{quote(ODD, safe='')}"
    assert rig.client.get(path).json()["name"] == ODD
    assert len(rig.client.get(f"{path}/scores").json()) == 60
    events = rig.client.get("/api/events", params={"asset": ODD, "open": "true"}).json()
    assert [event["asset"] for event in events] == [ODD]
    download = rig.client.get(f"{path}/monitor")
    disposition = download.headers["content-disposition"]
    assert disposition.count('"') == 2
    assert unquote(disposition.partition("UTF-8''")[2]) == f"{ODD}-v1.tdn"
    (tmp_path / "m.tdn").write_bytes(download.content)
    assert tdn.load(tmp_path / "m.tdn").score(FRAME).equals(plant_monitor().score(FRAME))


def test_the_small_routes(rig):
    assert [x["name"] for x in rig.client.get("/api/assets").json()] == ["c1", ODD, "changed"]
    assert [x["name"] for x in rig.client.get("/api/sources").json()] == ["fake"]
    assert rig.client.get("/api/notifications").json() == []
    assert rig.client.get("/api/session").json() == {"user": None, "timezone": None}


def test_an_operator_acknowledges_teaches_accepts_and_undoes(rig):
    post, asset = rig.client.post, "/api/assets/changed"
    event = rig.client.get("/api/events?asset=changed&open=true").json()[0]
    said = {"comment": "<b>seen</b>\n😀", "author": "night shift"}
    answer = post(f"/api/events/{event['id']}/acknowledge", json=said).json()
    assert said.items() <= answer["acknowledgements"][0].items()

    period = {"start": moment(250), "end": moment(599)}
    taught = post(f"{asset}/teach", json=period | {"name": "fouling"}).json()
    accepted = post(f"{asset}/accept", json=period).json()
    assert accepted["new"]["alarms"] < accepted["old"]["alarms"]
    after = post(f"/api/proposals/{taught['id']}/apply", json={}).json()
    assert after["taught"] == ["fouling"]
    assert_refused(post(f"/api/proposals/{accepted['id']}/apply", json={}), 409)
    assert post(f"{asset}/undo", json={"version": after["version"]}).json()["taught"] == []
    versions = [x["id"] for x in rig.client.get(asset).json()["versions"]]
    files = [rig.client.get(f"{asset}/monitor?version={x}").content for x in versions]
    assert files[0] == files[2] != files[1]


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/api/assets/c2", 404, "no asset 'c2'"),
        ("/api/assets/%ff%00", 404, "no asset"),
        ("/api/assets/", 404, "no such route"),
        ("/api/events?asset=", 404, "no asset"),
        ("/api/assets/c1/monitor?version=99", 404, "no such version"),
        ("/static/%2e%2e/guard.py", 404, "no such file"),
        ("/api/assets?limit=1", 400, "no parameter 'limit'"),
        ("/api/assets/c1/scores?limt=1", 400, "takes: start, end, limit"),
        ("/api/assets/c1/scores?limit=1&limit=2", 400, "twice"),
        ("/api/assets/c1/scores?limit=0", 400, "1 to 100,000"),
        ("/api/assets/c1/scores?limit=", 400, "limit"),
        ("/api/assets/c1/readings?limit=20001", 400, "1 to 20,000"),
        ("/api/events?start=1741989600", 400, "ISO 8601"),
        ("/api/events?start=2025-02-30", 400, "ISO 8601"),
        ("/api/events?end=9999-01-01", 400, "2261"),
        ("/api/events?start=2025-02-02&end=2025-02-01", 400, "before start"),
        ("/api/events?open=1", 400, "true or false"),
        ("/api/events?asset=%ed%a0%80", 400, "UTF-8"),
        ("/api/assets/c1/undo", 405, "POST"),
    ],
)
def test_a_bad_query_is_refused(rig, path, status, words):
    assert_refused(rig.client.get(path), status, words)


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        ("events/1/acknowledge", b'{"coment": "x"}', 400, "no parameter 'coment'"),
        ("events/1/acknowledge", b'{"comment": "a", "comment": "b"}', 400, "twice"),
        ("events/1/acknowledge", b'{"comment": "\\ud800"}', 400, "not text"),
        ("events/1/acknowledge", b'{"\\ud800": 1}', 400, "no parameter"),
        ("events/1/acknowledge", b'{"comment": NaN}', 400, "Give text"),
        ("events/1/acknowledge", b'{"comment": [1]}', 400, "one value"),
        ("events/1/acknowledge", b"[]", 400, "JSON object"),
        ("events/1/acknowledge", b"\xff", 400, "JSON object"),
        pytest.param("events/1/acknowledge", b"[" * 60_000, 400, "JSON object", id="deep"),
        ("events/1/acknowledge?comment=x", b"{}", 400, "no query"),
        ("events/99999/acknowledge", b"{}", 404, "no such event"),
        ("events/-1/acknowledge", b"{}", 404, "no such event"),
        ("proposals/x/apply", b"{}", 404, "expired"),
        ("assets/c1/undo", b'{"version": true}', 400, "whole number"),
        ("assets/c1/undo", b'{"version": 99}', 409, "changed"),
        ("assets/c1/accept", b'{"start": "2020-01-01"}', 400, "end is missing"),
        ("assets/c1/accept", b'{"start": "2020-01-01", "end": "2020-01-02"}', 400, "no rows"),
    ],
)
def test_a_bad_body_is_refused(rig, path, body, status, words):
    assert_refused(rig.client.post(f"/api/{path}", content=body, headers=JSON), status, words)


@pytest.mark.parametrize(("error", "status"), [(Unavailable("Busy."), 503), (KeyError("k9"), 500)])
def test_a_failure_shows_nothing_of_the_inside(rig, monkeypatch, error, status):
    def fail():
        raise error

    monkeypatch.setattr(rig.views, "sources", fail)
    answer = rig.client.get("/api/sources")
    assert_refused(answer, status)
    assert "k9" not in answer.text


def test_the_page_is_fetched_again_only_when_it_has_changed(rig, monkeypatch, tmp_path):
    monkeypatch.setattr(answers, "STATIC", tmp_path)
    (tmp_path / "index.html").write_text("<p>")
    (tmp_path / "a.js").write_text("1")
    assert rig.client.get("/").headers["content-type"] == "text/html; charset=utf-8"
    first = rig.client.get("/static/a.js")
    assert first.headers["content-type"].startswith("text/javascript")
    assert first.headers["cache-control"] == "no-cache"
    known = {"If-None-Match": first.headers["etag"]}
    assert rig.client.get("/static/a.js", headers=known).status_code == 304
    (tmp_path / "a.js").write_text("2")
    assert rig.client.get("/static/a.js", headers=known).text == "2"


@quick
@given(st.integers(-9 * 10**18, 9 * 10**18), st.integers(-14 * 60, 14 * 60))
def test_times_are_read_to_the_nanosecond(time, minutes):
    local = pd.Timestamp(time + minutes * 60 * 10**9).isoformat()
    zone = f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
    assert Given([("start", local + zone)], ["start"]).time("start") == time


@quick
@given(
    st.one_of(st.text(), st.floats(), st.integers(), st.booleans(), st.none(), st.lists(st.none()))
    | st.from_regex(r"\d{4}-[01]\d-[0-3]\dT[0-2]\d:\d\d[-+Z]\d{0,4}", fullmatch=True)
)
def test_any_value_is_read_or_refused(value):
    body = json.dumps({"a": value}).encode()
    for read, kind in {Given.text: str, Given.count: int, Given.time: int}.items():
        with contextlib.suppress(tdn.TdnError):
            assert type(read(Given.of_body(body, ["a"]), "a")) is kind
