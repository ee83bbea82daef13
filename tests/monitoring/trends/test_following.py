"""Which trends are found, and that the way in which rows arrive changes none of them."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from helpers.seasonal_pump import INPUTS, days_since, two_years_and_later
from helpers.service_rig import TAGS, plant_monitor, plant_rows

import tdn
from tdn.monitoring.messages.messenger import MessageMemory, Messenger
from tdn.monitoring.storage.file import decode_part, encode_part

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def monitor():
    return tdn.fit(
        two_years_and_later(1)[0], inputs=INPUTS, model="hotelling", running="speed > 10"
    )


@pytest.fixture
def later():
    return two_years_and_later(1)[1]


def creeping(rows, rate=0.05, start="2025-04-01", tag="bearing_de"):
    return rows.assign(**{tag: rows[tag] + rate * days_since(rows, start)})


def test_a_creep_has_its_start_size_and_rate(monitor, later):
    trends = monitor.trends(creeping(later))
    (trend,) = trends.query("tag == 'bearing_de'").to_dict("records")
    assert len(trends) <= 2
    assert pd.Timestamp("2025-04-01") < trend["noticed"] < pd.Timestamp("2025-05-11")
    assert abs(trend["since"] - pd.Timestamp("2025-04-01")) < pd.Timedelta("20D")
    assert trend["size"] == pytest.approx(0.05 * days_since(later, "2025-04-01")[-1], rel=0.15)
    assert trend["rate_per_day"] == pytest.approx(0.05, rel=0.25)


@pytest.mark.parametrize("inputs", [INPUTS, []])
def test_the_tag_that_moved_is_blamed_and_not_its_twin(later, inputs):
    monitor = tdn.fit(two_years_and_later(1)[0], inputs=inputs, model="hotelling")
    for tag in "bearing_de", "bearing_nde":
        trends = monitor.trends(creeping(later[:"2025-06-01"], 0.2, tag=tag))
        assert trends[trends.end.isna()].tag.tolist() == [tag]


def test_a_repair_ends_it_within_a_day_and_starts_no_other(monitor, later):
    rows, repair = later[:"2025-07-01"].copy(), pd.Timestamp("2025-06-01")
    rows.loc[:repair, "bearing_de"] = creeping(rows, 0.3).bearing_de
    (trend,) = monitor.trends(rows).to_dict("records")
    assert repair < trend["end"] < repair + pd.Timedelta("1D")


def test_a_short_dip_is_no_repair(monitor, later):
    rows, dip = creeping(later[:"2025-07-01"], 0.3), slice("2025-06-01 00:00", "2025-06-01 12:00")
    rows.loc[dip, "bearing_de"] = later.bearing_de[dip]
    assert monitor.trends(rows).end.isna().tolist() == [True]


def test_an_accepted_level_is_no_trend(monitor, later):
    rows = later[:1500].assign(bearing_de=later.bearing_de + 5)
    assert "bearing_de" in set(monitor.trends(rows[700:]).tag)
    assert monitor.accept(rows[:700]).trends(rows[700:]).empty


def test_memory_does_not_grow(monitor, later):
    stream, rows, sizes = monitor.stream(), creeping(later, 0.3, "2025-01-01"), []
    for part in rows[:1000], rows[1000:5000]:
        stream.score(part)
        sizes.append(len(encode_part(stream.snapshot().trends)))
    assert sizes[1] < 1.1 * sizes[0]


def troubled(rows, rng):
    """Two creeps, of which one is repaired, with holes, a stop and a gap."""
    values, repair = rows.to_numpy(copy=True), rng.integers(300, 400)
    first, second = rng.choice([5, 6, 7], 2, replace=False)
    values[50:repair, first] += np.linspace(0, 15, repair - 50)
    values[200:, second] -= np.linspace(0, 12, len(rows) - 200)
    values[rng.random(values.shape) < 0.02] = np.nan
    hole, stop, gap = rng.integers(100, 500, 3)
    values[hole : hole + 15, first], values[stop : stop + 9, 1] = np.nan, 0
    return pd.DataFrame(values, rows.index, rows.columns).drop(rows.index[gap : gap + 20])


def followed(monitor, rows, cuts, path=None):
    """Each row's trends, and the messages. With a path, all is stored and loaded between parts."""
    stream, messenger, marks, sizes, sent = monitor.stream(), Messenger(monitor), [], [], []
    table = stream.read(rows)
    for first, last in pairwise([0, *cuts, len(rows)]):
        part = table.take(slice(first, last))
        scores, _ = stream.follow(part, False)
        sent += [
            (x.time, x.reason, x.severity, x.tag, x.topic) for x in messenger.add(part, scores)
        ]
        for trends in [()] * (last - first) if scores.trends is None else scores.trends:
            marks.append([(x.tag, x.since, x.noticed, x.time, x.end) for x in trends or ()])
            sizes += [x.size for x in trends or ()]
        if path:
            stream.save(path)
            stream = monitor.stream(state=path)
            memory = decode_part(encode_part(messenger.memory), "memory", MessageMemory)
            messenger = Messenger(monitor, memory)
    return marks, sizes, sent


@pytest.mark.parametrize("clock", ["usual", "faster", "none"])
@pytest.mark.parametrize("seed", range(2))
def test_batches_chunks_rows_and_restarts_agree(monitor, later, tmp_path, seed, clock):
    rng, rows = np.random.default_rng(seed), later[:600]
    if clock == "faster":
        rows = rows.set_axis(pd.date_range("2025-01-01", periods=600, freq="25min", name="time"))
    rows = troubled(rows, rng)
    rows = rows.reset_index(drop=True) if clock == "none" else rows
    marks, sizes, sent = followed(monitor, rows, [])
    assert any(x[-1] is not None for row in marks for x in row) and sent
    cuts = sorted(rng.choice(np.arange(1, len(rows)), 25, replace=False).tolist())
    for way in (cuts, None), (cuts, tmp_path / "state"), (range(1, len(rows)), None):
        assert followed(monitor, rows, *way) == (marks, pytest.approx(sizes), sent)


def test_a_tag_that_goes_missing_does_not_spread_a_trend_to_healthy_tags():
    rows = plant_rows(1500, period=600.0)
    rows[TAGS[0]] += 0.002 * np.maximum(np.arange(len(rows)) - 200, 0)
    rows.loc[1400:, TAGS[2]] = np.nan
    trends = plant_monitor(600.0).trends(rows)
    assert trends.tag[trends.end.isna()].tolist() == [TAGS[0]]
    assert trends["size"][trends.end.isna()].item() == pytest.approx(2.6, rel=0.1)
