"""Wear is added to an invented pump, so the clean readings are known."""

import numpy as np
import pandas as pd
import pytest
from helpers.seasonal_pump import pump, two_years_and_later

import tdn
from tdn.data.table import TableFiles
from tdn.errors import TdnError
from tdn.fitting.findings import WEAR
from tdn.fitting.prepare import prepare

pytestmark = pytest.mark.filterwarnings("ignore::tdn.errors.TdnWarning")
INPUTS = ["ambient", "speed"]


def days(rows, start):
    return np.maximum((rows.index - pd.Timestamp(start)) / pd.Timedelta("1D"), 0).to_numpy()


def creep(rows, rate, length, start="2023-09-01"):
    return rate * days(rows, start) * (days(rows, start) < length)


def wear_in(rows, **options):
    """The findings, and the rows once they are corrected."""
    (split,) = TableFiles(train=rows, **options).splits()
    found = [x for x in prepare(split, True, None).findings if x.kind == WEAR]
    corrected = rows.to_numpy().copy()
    for finding in found:
        corrected[finding.corrected[0], finding.tags[0]] = finding.corrected[1]
    return found, corrected


@pytest.mark.parametrize("inputs", [INPUTS, []])
@pytest.mark.parametrize(("tag", "rate"), [("bearing_de", 0.05), ("flow", -0.1)])
def test_a_creep_is_dated_sized_and_taken_off(tag, rate, inputs):
    clean = pump(2, 730)
    wear = creep(clean, rate, 140)
    (found,), corrected = wear_in(clean.assign(**{tag: clean[tag] + wear}), inputs=inputs)
    assert clean.columns[found.tags[0]] == tag
    assert abs(clean.index[found.first] - pd.Timestamp("2023-09-01")) < pd.Timedelta("15D")
    assert clean.index[found.end] == pd.Timestamp("2024-01-19")
    assert found.size == pytest.approx(140 * rate, rel=0.1)
    assert (corrected - clean.to_numpy()).std(axis=0).max() < 0.1 * wear.std()


def test_a_clear_creep_may_run_to_the_end():
    rows = pump(3, 730)
    rows["winding"] += creep(rows, 0.05, 999, "2024-06-01")
    (found,), _ = wear_in(rows)
    assert (rows.columns[found.tags[0]], found.end) == ("winding", len(rows))


@pytest.mark.parametrize("days_before", [0, 30])
def test_a_filter_is_corrected_in_every_cycle_and_at_every_flow(days_before):
    clean = pump(2, 730)
    gain = 1 + (days(clean, "2023-01-01") + days_before) % 90 / 90
    found, corrected = wear_in(clean.assign(strainer_dp=clean.strainer_dp * gain))
    assert len(found) >= 8
    assert {clean.columns[x.tags[0]] for x in found} == {"strainer_dp"}
    assert np.abs(corrected[:, -1] / clean.strainer_dp - 1).mean() < 0.03


def test_two_tags_that_wear_together_are_both_found_despite_holes():
    rows = pump(4, 730)
    rows["bearing_de"] += creep(rows, 0.05, 200)
    rows["vibration"] += creep(rows, 0.005, 200)
    found, _ = wear_in(rows.mask(np.random.default_rng(0).random(rows.shape) < 0.03))
    assert sorted(rows.columns[x.tags[0]] for x in found) == ["bearing_de", "vibration"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("length", [60, 180, 730])
def test_seasons_and_wander_are_no_wear(seed, length):
    assert not wear_in(pump(seed, length))[0]


def test_a_step_is_no_wear_and_nor_is_a_tank_that_is_emptied_daily():
    rows = pump(1, 730)
    rows["bearing_de"] += 5 * (creep(rows, 1, 140) > 0)
    assert not wear_in(rows.assign(tank=rows.index.hour + rows.p_out / 10))[0]


def test_keep_takes_a_tag_as_it_is():
    rows = pump(1, 730)
    rows["bearing_de"] += creep(rows, 0.05, 140)
    rows.iloc[100, rows.columns.get_indexer(["bearing_de", "flow"])] = 900
    (split,) = TableFiles(train=rows, keep=["bearing_*"]).splits()
    prepared = prepare(split, True, None)
    assert {split.tags[j] for x in prepared.findings if x.kind != "incident" for j in x.tags} == {
        "flow"
    }
    with pytest.raises(TdnError, match="no tag 'baering'"):
        tdn.fit(rows, keep=["baering"])


@pytest.mark.parametrize("length", [140, 200])
def test_an_old_creep_is_named_and_does_not_hide_the_next(length):
    normal, later = two_years_and_later(1)
    normal["bearing_de"] += creep(normal, 0.05, length)
    later["bearing_de"] += 0.05 * days(later, "2025-04-01")
    monitor = tdn.fit(normal, inputs=INPUTS, model="hotelling")
    assert any("wear" in note and "bearing_de" in note for note in monitor.notes)
    sent = monitor.messages(later["2025-03-01":"2025-05-31"]).query("tag == 'bearing_de'")
    assert (sent.time >= "2025-04-01").any()


def test_a_filter_is_followed_through_each_cycle_and_hides_no_bearing():
    normal, later = two_years_and_later(1)
    for rows in normal, later:
        rows["strainer_dp"] *= 1 + days(rows, "2023-01-01") % 90 / 90
    later["bearing_de"] += 0.05 * days(later, "2025-04-01")
    monitor = tdn.fit(normal, inputs=INPUTS, model="hotelling")
    sent, cycles = monitor.messages(later), monitor.trends(later).query("tag == 'strainer_dp'")
    assert 4 <= len(cycles) <= 7
    assert (cycles.rate_per_day > 0).mean() > 0.7
    assert sent.query(
        "tag == 'strainer_dp' and reason == 'opened' and severity != 'advisory'"
    ).empty
    assert sent.query("tag == 'bearing_de'").time.between("2025-04-01", "2025-06-01").any()
