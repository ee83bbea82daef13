"""The service follows the trends that the monitor finds in a file, and keeps its hours in brief."""

import functools
import time
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from helpers.service_rig import TAGS, Rig, assert_same_table, plant_rows
from helpers.web_server import served

import tdn
from tdn.service import engine
from tdn.service.notifications import messages
from tdn.service.store import trends

PERIOD, CREEP = 600.0, 0.002  # The creep is by the row.
ROWS = plant_rows(1500, period=PERIOD)
ROWS[TAGS[0]] += CREEP * np.maximum(np.arange(len(ROWS)) - 200, 0)
REPAIRED = pd.concat([ROWS, plant_rows(2000, period=PERIOD)[1500:]])


@functools.cache
def monitor(high=20):
    return tdn.fit(plant_rows(3000, seed=0, period=PERIOD), model="hotelling").tune(
        {TAGS[0]: {"high": high}}
    )


def in_turns(folder, frame, size, **settings):
    """Each turn ends as a kill does, without a checkpoint. Gives the service, started once more."""
    for first in range(0, len(frame), size):
        rig = Rig(folder, monitor=None if first else monitor(), **settings)
        rig.send(frame[first : first + size])
        rig.turn()
        rig.store.close()
    return Rig(folder, **settings)


def assert_same_trends(listed, wanted):
    assert len(listed) == len(wanted) > 0
    for column, cells in wanted.items():
        ours = pd.Series([x[column] for x in listed])
        if isinstance(cells.dtype, pd.DatetimeTZDtype):
            ours = pd.to_datetime(ours, format="ISO8601", utc=True)
            assert list(ours.isna()) == list(cells.isna()), column
            assert not ((ours - cells).abs() > pd.Timedelta("1s")).any(), column
        else:
            assert_same_table(listed, wanted[[column]])


def assert_hours_are_those_of(frame, found):
    hours = frame.set_index("time").resample("1h")
    assert list(pd.to_datetime(found["time"])) == list(hours.size().index[:-1])
    assert found["rows"] == list(hours.size()[:-1])
    for name, wanted in ("mean", hours.mean()), ("least", hours.min()), ("greatest", hours.max()):
        ours = np.transpose([tag[name] for tag in found["tags"]])
        np.testing.assert_allclose(ours, wanted[:-1], rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("frame", [ROWS, REPAIRED], ids=["open", "ended"])
def test_kills_change_no_trend_message_or_summary(tmp_path, frame):
    scores = monitor().score(frame)
    with in_turns(tmp_path, frame, 233) as rig:
        assert_same_trends(rig.views.trends(), monitor().trends(frame))
        assert bool(rig.views.asset("c1")["trends"]) == (frame is ROWS)
        assert_same_table(rig.views.messages(), monitor().messages(frame))
        assert_same_table(rig.views.scores("c1", limit=5000), scores[["trend"]])
        found = rig.views.summaries("c1")
    assert_hours_are_those_of(frame, found)
    assert sum(found["alarms"]) == scores.alarm[: sum(found["rows"])].sum() > 0


def test_trends_and_summaries_outlast_their_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(engine, "CHORES_EVERY", 0)
    now = iter(range(time.time_ns(), 2**63, 10**9))
    monkeypatch.setattr(time, "time_ns", lambda: next(now))
    rig = in_turns(tmp_path, ROWS, 233, keep="1s")
    assert len(rig.views.scores("c1")) < 233
    assert_same_trends(rig.views.trends(), monitor().trends(ROWS))
    found = rig.views.summaries("c1")
    rig.store.close()
    assert_hours_are_those_of(ROWS, found)
    creeping, *others = (np.mean(tag["residual"][-20:]) for tag in found["tags"])
    assert creeping == pytest.approx(CREEP * (1500 - 200 - 66), rel=0.1)
    assert np.abs(others).max() < 0.1 * creeping


def test_a_trend_goes_on_under_a_tuned_or_accepting_monitor(tmp_path):
    in_turns(tmp_path, ROWS, 1500).store.close()
    with Rig(tmp_path, monitor=monitor(high=30)) as rig:
        assert_same_trends(before := rig.views.trends(), monitor(high=30).trends(ROWS))
        assert rig.views.asset("c1")["tags"][0]["high"] == 30
    other = plant_rows(300, seed=5, period=PERIOD)
    other[TAGS[3]] += 3
    with Rig(tmp_path, monitor=monitor(high=30).accept(other)) as rig:
        assert rig.views.trends() == before


def test_a_monitor_without_trends_ends_them_and_says_so(tmp_path):
    in_turns(tmp_path, ROWS, 1500).store.close()
    plain = tdn.fit(plant_rows(3000, seed=0, period=PERIOD), model="hotelling", robust=False)
    with Rig(tmp_path, monitor=plain) as rig:
        (asset,) = rig.views.assets()
        assert (asset["trends"], asset["follows_trends"]) == ([], False)
        assert pd.Timestamp(rig.views.trends()[-1]["end"]) == ROWS["time"].iloc[-1]


def test_routes_metrics_and_digest(tmp_path):
    with served(tmp_path, monitor=monitor()) as rig:
        assert rig.client.get("/api/assets/c1/summaries").json()["time"] == []
        rig.feed(ROWS)
        (trend,) = rig.client.get(f"/api/trends?asset=c1&open=true&tag={TAGS[0]}").json()
        assert list(trend) == [*monitor().trends(ROWS).columns, "asset"]
        for query in "open=false", f"tag={TAGS[1]}", "end=2025-01-01":
            assert trend not in rig.client.get(f"/api/trends?{query}").json()
        whole, thin = (
            rig.client.get(f"/api/assets/c1/summaries?limit={n}").json() for n in (999, 9)
        )
        assert (whole["hours"], thin["hours"], len(thin["time"])) == (1, 28, 9)
        assert sum(thin["rows"]) == sum(whole["rows"])
        assert thin["tags"][1]["mean"][0] == pytest.approx(ROWS[TAGS[1]][: 28 * 6].mean())
        metrics = rig.client.get("/metrics").text
        assert f'tdn_asset_trend_size{{asset="c1",tag="{TAGS[0]}"}} {trend["size"]}' in metrics
        with rig.store.reading() as db:
            standing = messages.with_trends([], trends.find(db, is_open=True))
    letter = messages.digest("days", datetime.now(UTC), [], standing, "", 2000)
    assert f"{TAGS[0]} has a trend" in letter.body
    assert f"limit of 20 around {trend['reaches'][:10]}." in letter.body
