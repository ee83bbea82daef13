"""Notifications, as a webhook server on loopback receives them."""

import re
import threading
import time

import pytest
import requests
from helpers.recipients import Hook
from helpers.service_rig import plant_rows, wait_for, with_fault
from helpers.web_server import served
from hypothesis import given, settings
from hypothesis import strategies as st

from tdn import TdnError
from tdn.service.notifications import arrears, courier, messages, notifier
from tdn.service.notifications.settings import read_notify
from tdn.service.settings.secrets import without_secrets
from tdn.service.settings.section import Section
from tdn.service.store.messages import StoredMessage

FRAME = with_fault(with_fault(plant_rows(900), 20, 60), 220, 260)  # Two events that last.
NOTIFY = {"urls_env": "TDN_TEST_URLS"}
OPENED, ENDED = "opened", "ended"


@pytest.fixture
def hooks(monkeypatch):
    """Two of them. The first is the target, unless the test sets others."""
    pair = Hook(), Hook()
    for hook in pair:
        threading.Thread(target=hook.serve_forever, args=(0.05,)).start()
    monkeypatch.setenv("TDN_TEST_URLS", f"{pair[0].url}?rto=60")
    monkeypatch.setattr(arrears, "FIRST_RETRY", 0.05)
    monkeypatch.setattr(arrears, "LONGEST_RETRY", 0.2)
    yield pair
    for hook in pair:
        hook.awake.set()
        hook.shutdown()
        hook.server_close()


def status(rig):
    return rig.client.get("/api/notifications").json()


def wait_until_told(rig):
    wait_for(lambda: not any(target["waiting"] for target in status(rig)))


def test_an_event_is_told_when_it_has_lasted_and_when_it_ends_and_a_brief_one_never(
    tmp_path, hooks
):
    frame = with_fault(FRAME[:200], 130, 134)
    notify = NOTIFY | {"after": "20s", "link": "https://plant.example.org/"}
    with served(tmp_path, notify=notify) as rig:
        for end, reasons in [(35, []), (50, [OPENED]), (60, [OPENED]), (200, [OPENED, ENDED])]:
            rig.feed(frame[len(rig.views.scores("c1")) : end])
            wait_until_told(rig)
            assert hooks[0].reasons == reasons
        _, brief = [x for x in rig.views.events() if x["alarms"] >= 4]
        told = rig.views.messages()
        assert brief["alarms"] < 10
        expected = {"name": "json 1", "waiting": 0, "sent": 2, "failing": False, "problems": []}
        assert status(rig) == [expected]
    link = "https://plant.example.org/#/asset/c1"
    assert hooks[0].taken[1]["message"] == f"c1: {told[1]['text']}\n{link}"
    assert [message["type"] for message in hooks[0].taken] == ["failure", "success"]


def test_failures_are_tried_again_in_order_and_show_no_url(tmp_path, hooks, caplog):
    hook = hooks[0]
    hook.status = 500
    with served(tmp_path, notify=NOTIFY) as rig:
        rig.feed(FRAME)
        wait_for(lambda: hook.tries >= 3)
        (failing,) = status(rig)
        assert (failing["waiting"], failing["problems"][0]["kind"]) == (4, "delivery")
        assert failing["failing"]
        hook.status = 200
        wait_until_told(rig)
        assert not status(rig)[0]["failing"]
    assert hook.reasons == [OPENED, ENDED] * 2
    logged = [x.getMessage() for x in caplog.records if x.name == "tdn.serve"]
    assert logged and "token-1234" not in f"{logged}{failing}"
    assert b"token-1234" not in (tmp_path / "plant.db").read_bytes()


def test_a_restart_repeats_and_loses_nothing_and_a_new_target_starts_from_now(
    tmp_path, hooks, monkeypatch
):
    old, new = hooks
    with served(tmp_path, notify=NOTIFY) as rig:
        rig.feed(FRAME[:50])
        wait_until_told(rig)
        old.status = 503
        rig.feed(FRAME[50:200])
    old.status = 200
    monkeypatch.setenv("TDN_TEST_URLS", f"{new.url}, {old.url}?rto=60")
    with served(tmp_path, notify=NOTIFY) as rig:
        rig.feed(FRAME[200:250])
        wait_until_told(rig)
    assert (old.reasons, new.reasons) == ([OPENED, ENDED, OPENED], [OPENED])


def test_a_hanging_target_holds_up_neither_scoring_nor_others_nor_a_stop(
    tmp_path, hooks, monkeypatch
):
    hanging, sound = hooks
    hanging.awake.clear()
    senders, send = [], requests.Session.send

    def noting_the_thread(*arguments, **options):
        senders.append(threading.current_thread())
        return send(*arguments, **options)

    monkeypatch.setattr(requests.Session, "send", noting_the_thread)
    monkeypatch.setenv("TDN_TEST_URLS", f"{hanging.url}?rto=600 {sound.url}?rto=60")
    monkeypatch.setattr(notifier, "FINISHING", 0.2)
    with served(tmp_path, notify=NOTIFY) as rig:
        rig.feed(FRAME[:50])
        wait_for(lambda: hanging.tries)
        rig.feed(FRAME[50:])
        wait_for(lambda: [target["waiting"] for target in status(rig)] == [4, 0])
    own = {("notify json 1", True), ("notify json 2", True)}
    assert {(x.name, x.daemon) for x in senders} == own, "A shared pool would hold up the exit."
    assert (hanging.tries, hanging.reasons, sound.reasons) == (1, [], [OPENED, ENDED] * 2)


def test_a_flood_gives_ten_messages_and_then_one_summary(tmp_path, hooks, monkeypatch):
    now, looks = [0.0], []

    class Clock:
        time = time.time

        def monotonic():
            looks.append(now[0])
            return now[0]

    monkeypatch.setattr(courier, "time", Clock)
    hook, names = hooks[0], [f"c{number:02}" for number in range(25)]
    with served(tmp_path, {name: {} for name in names}, notify=NOTIFY) as rig:
        for name in names:
            rig.feed(FRAME[:50], name)
        rig.feed(FRAME[50:200], "c00")
        wait_for(lambda: len(hook.taken) == 10)
        wait_for(lambda: status(rig)[0]["waiting"] == 16)
        now[0] = 599.0
        wait_for(lambda: looks.count(599.0) >= 2)
        assert len(hook.taken) == 10
        now[0] = 600.0
        wait_until_told(rig)
    *singles, summary = hook.taken
    assert [x["title"][:3] for x in singles] == names[:10]
    assert ["held back" in x["message"] for x in singles] == [False] * 9 + [True]
    assert "15 still going on, 1 ended" in summary["message"]
    lines = re.findall(r"^(c\d\d) \(\w+, (.*?)\)", summary["message"], re.MULTILINE)
    assert lines == [(name, "going on") for name in names[10:]] + [("c00", "ended")]


@pytest.mark.parametrize("form", ["text", "html", "markdown"])
def test_names_stay_text(tmp_path, hooks, monkeypatch, form):
    name = "<img src=x> @everyone <!channel> [a](b) *c*"
    monkeypatch.setenv("TDN_TEST_URLS", f"{hooks[0].url}?format={form}&rto=60")
    with served(tmp_path, {name: {}}, notify=NOTIFY | {"link": "http://plant"}) as rig:
        rig.feed(FRAME[:50], name)
        wait_until_told(rig)
    (message,) = hooks[0].taken
    for active in ["<img", "@everyone", "<!channel", "]("]:
        assert active not in message["title"] + message["message"]
    assert message["title"].replace("\u200b", "").startswith(name)
    escaped = {"text": "/#/asset/%3Cimg%20src%3Dx%3E", "html": "&lt;", "markdown": r"\*c\*"}
    assert escaped[form] in message["message"]


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(st.text("@<>[]()!a \r\n\u2028", max_size=30), st.text(max_size=400), st.integers(140, 2000))
def test_messages_fit_their_target_and_a_summary_counts_all(asset, sentence, longest):
    notice = StoredMessage(1, asset, 0, 0, "opened", "warning", "T1", sentence, "event", 1, True)
    link = "https://plant.example.org"
    single = messages.single(notice, link, longest, is_last_allowed=True)
    summary = messages.summary([notice._replace(event=x) for x in range(70)], link, longest)
    assert len(single.title.splitlines()) == 1
    for message in (single, summary):
        assert not re.search(r"[@<][a!]|\]\(", message.title + message.body)
        assert len(message.body) <= longest
    more = int(re.search(r"The page has (\d+) more", summary.body)[1])
    assert summary.body.count("(warning, going on)") + more == 70


@pytest.mark.parametrize(
    ("keys", "urls", "words"),
    [
        ("{after: 5min}", "x", "notify.urls_env: It is missing"),
        ("{urls: 'json://127.0.0.1/token-1234'}", "x", "notify.urls: Secrets come from"),
        ("{urls_env: U}", " ", "blank"),
        ("{urls_env: U}", "json://127.0.0.1/a token-1234://x", "cannot use URL 2"),
        ("{urls_env: U}", "json://127.0.0.1/token-1234 " * 2, "URL 2 repeats"),
        ("{urls_env: U, link: 'javascript:x'}", "x", "notify.link"),
        ("{urls_env: U, at_most: 0}", "x", "notify.at_most"),
        ("{urls_env: U, afer: 1s}", "x", "Did you mean after"),
    ],
)
def test_a_mistake_is_named_without_the_url(tmp_path, monkeypatch, keys, urls, words):
    monkeypatch.setenv("U", urls if urls != "x" else "json://127.0.0.1/x")
    (tmp_path / "n.yaml").write_text(f"notify: {keys}")
    with pytest.raises(TdnError, match=words) as caught:
        read_notify(Section.of_file(tmp_path / "n.yaml"))
    assert "token-1234" not in str(caught.value)


def test_each_url_is_a_secret_and_the_keys_are_read(tmp_path, monkeypatch):
    monkeypatch.setenv("U", "json://127.0.0.1/one?:to=a,b,form://127.0.0.1/two\n")
    (tmp_path / "n.yaml").write_text("notify: {urls_env: U, at_most: 3, per: 1h}")
    read = read_notify(Section.of_file(tmp_path / "n.yaml"))
    assert ([x.name for x in read.targets], read.most, read.window) == (
        ["json 1", "form 2"],
        3,
        3600,
    )
    assert without_secrets("json://127.0.0.1/one?:to=a,b or form://127.0.0.1/two") == "*** or ***"
