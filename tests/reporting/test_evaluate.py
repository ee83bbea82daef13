import re
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers.shortcuts import correlated, fitted
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.signal import lfilter
from scipy.stats import norm

import tdn
from tdn.cli.main import main
from tdn.reporting.evaluation import many_tags, sensitivity
from tdn.simulators.history import RUNNING, SENSORS, DirtyPlant

TIMES = pd.date_range("2025-01-01", periods=6000, freq="h", name="time")
TAGS = [f"t{j}" for j in range(6)]


@pytest.fixture(scope="module")
def monitor():
    normal = pd.DataFrame(correlated(6000), TIMES - pd.Timedelta(days=365), TAGS)
    return tdn.fit(normal, model="hotelling")


@pytest.fixture
def later():
    return pd.DataFrame(correlated(6000, seed=1), TIMES, TAGS)


@pytest.fixture
def evaluate(monitor, capsys):
    def run(frame, *options, faults=None, name="later.csv"):
        monitor.save("m.tdn")
        frame.to_csv(name)
        if faults is not None:
            rows = [(name, TIMES[first], TIMES[last]) for name, first, last in faults]
            pd.DataFrame(rows, columns=["name", "start", "end"]).to_csv("faults.csv", index=False)
            options = (*options, "--faults", "faults.csv")
        main(["evaluate", "m.tdn", name, *options])
        return capsys.readouterr().out

    return run


def line_with(word, text):
    return next(line for line in text.splitlines() if word in line)


@pytest.mark.parametrize("k_of_n", [None, (2, 3)])
def test_false_alarms_are_those_that_scoring_gives(monitor, later, evaluate, k_of_n):
    later.iloc[1200:3600] = np.nan
    later.iloc[[100, 500, 501, 502, 4000], 0] += 100
    alarms = monitor.score(later, k_of_n=k_of_n).alarm.sum()
    events = len(monitor.events(later, k_of_n=k_of_n))
    text = evaluate(later, *(["--k-of-n", "2", "3"] if k_of_n else []))
    assert f"{alarms} of 3,600 watched rows alarm" in text
    assert re.search(r"no_data +2,400 +40.0 %", text) and "Lasting changes: none" in text
    rate, span = re.search(r"about ([\d.]+) per (\w+)", text).groups()
    hours = {"day": 24, "week": 168, "month": 720}[span]
    assert float(rate) == pytest.approx(events * hours / 3600, rel=0.05)


def test_each_known_fault_gets_its_own_result(later, evaluate):
    later.iloc[1003:1020, 2] += 50
    later.iloc[2000:2100] = np.nan
    later = later.drop(TIMES[3000:3100]).iloc[:5000]
    faults = [("leak", 1000, 1019), ("faint", 1500, 1502), ("dead", 2010, 2020)]
    text = evaluate(later, faults=[*faults, ("gap", 3010, 3020), ("future", 5900, 5910)])
    assert "Caught 1 of 2. 3 faults could not be judged." in text
    assert "caught after 3 h; on t2; 17 of 20 rows" in line_with("leak", text)
    assert "missed" in line_with("faint", text)
    assert "not judged: no row was watched (11 no_data)" in line_with("dead", text)
    assert "between two rows" in line_with("gap", text)
    assert "outside the data" in line_with("future", text)


def test_the_command_for_a_lasting_change_is_quoted_and_spares_known_faults(later, evaluate):
    later.iloc[3000:, 1] += 30
    name = "it's $HOME; a.csv"
    text = evaluate(later, "--day-first", faults=[("leak", 3500, 3519)], name=name)
    assert "Lasting changes: 1," in text and "most often on t1" in text
    period = ["--period", TIMES[3530].isoformat(), (TIMES[-1] + TIMES.freq).isoformat()]
    expected = ["tdn", "accept", "m.tdn", name, *period, "--day-first", "-o", "m-2.tdn"]
    assert shlex.split(line_with("tdn accept", text)) == expected


def test_the_command_that_is_given_quiets_the_change(later, evaluate):
    later.iloc[3000:, 1] += 30
    main(shlex.split(line_with("tdn accept", evaluate(later)))[1:])
    assert tdn.load("m-2.tdn").score(later.iloc[3000:]).alarm.mean() < 0.02


@pytest.mark.filterwarnings("ignore::tdn.errors.TdnWarning")
def test_stops_are_counted_and_only_modelled_tags_get_a_size(capsys):
    normal, later, _ = DirtyPlant(seasons=True, stops=True, counters=True).history()
    normal, later = (x.assign(fan=(x.index.hour < 9) * 1.0, limit=7.0) for x in (normal, later))
    tdn.fit(normal, model="hotelling", inputs=["ambient"], running=RUNNING).save("m.tdn")
    later.to_parquet("later.parquet")
    main(["evaluate", "m.tdn", "later.parquet"])
    text = capsys.readouterr().out
    running = later.eval(RUNNING)
    assert re.search(rf"off +{(~running).sum():,} ", text)
    assert f"of {running.sum():,} watched rows" in text
    kinds = {
        "inputs": "ambient",
        "counters": "run_hours, energy",
        "on/off": "fan",
        "const": "limit",
    }
    assert all(line_with(f"Not tried for {x}", text).endswith(f": {kinds[x]}") for x in kinds)
    for tag, sensor in SENSORS.items():
        noticed = float(line_with(f"  {tag} ", text.split("Smallest bias")[1]).split()[1])
        assert sensor.noise / 4 < noticed < 10 * sensor.noise


def test_without_watched_rows_nothing_is_promised(later, evaluate):
    later.iloc[1:] = np.nan
    text = evaluate(later, faults=[("all", 0, 10)])
    assert "Unknown: no row outside known faults was watched" in text
    assert "there are 0" in text


def test_the_bias_held_is_that_of_the_closed_form():
    """T2 on one Gaussian tag alarms on half of the rows once the bias reaches its limit."""
    rng = np.random.default_rng(0)
    monitor = fitted(rng.normal(50, 3, (20_000, 1)))
    table = monitor.stream().read(pd.DataFrame({"t0": rng.normal(50, 3, 5000)}))
    scores = monitor.stream().score_table(table)
    places = sensitivity.quiet_places(monitor.stream(), table, scores, np.ones(5000, bool))
    found = sensitivity.sensitivity(places, 0, spread=3.0)
    limit = norm.isf(0.005 / 2)
    once = brentq(lambda bias: norm.cdf(limit - bias) ** 50 - 0.1, 0, 5)
    assert 3 * limit < found.held < 1.25 * 3 * limit
    assert found.noticed == pytest.approx(3 * once, rel=0.3)


@given(st.floats(0.01, 60))
def test_the_search_ends_just_above_the_smallest_size_that_works(least):
    found = sensitivity.smallest(lambda size: least <= size <= 2.5 * least, sensitivity.LADDER)
    assert least <= found <= 1.091 * least


@pytest.fixture(scope="module")
def mixed_plant():
    """The places, spreads, values and quiet rows of tags whose noise differs in size and pace."""
    rng, tags = np.random.default_rng(3), 18
    noise = [
        lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=4000))
        for memory in [0, 0.5, 0.9] * (tags // 3)
    ]
    shared = rng.normal(size=(4000, 2)) @ rng.normal(size=(2, tags))
    values = (shared + np.transpose(noise) * rng.uniform(0.1, 1, tags)) * np.logspace(-3, 3, tags)
    frame = pd.DataFrame(values).add_prefix("t")
    monitor = tdn.fit(frame[:3000], model="hotelling")
    table = monitor.stream().read(frame[3000:].reset_index(drop=True))
    scores = monitor.stream().score_table(table)
    places = sensitivity.quiet_places(monitor.stream(), table, scores, np.ones(1000, bool))
    return places, dict(enumerate(monitor.scaling.spread)), table.values, ~scores.alarm


def test_estimates_are_near_the_sizes_that_a_search_finds(mixed_plant, monkeypatch):
    searched = many_tags.survey(*mixed_plant)
    monkeypatch.setattr(many_tags, "MOST_TAGS", 10)
    found = many_tags.survey(*mixed_plant)
    assert not searched.estimated and len(found.estimated) >= 10
    for tag, sizes in searched.sizes.items():
        factor = 2 if tag in found.estimated else 1
        ratios = np.divide(found.sizes[tag], sizes)
        assert (1 / factor <= ratios).all() and (ratios <= factor).all()


@pytest.mark.parametrize("error", [1 / 20, 20])
def test_a_tag_whose_estimate_fails_its_trial_is_searched(mixed_plant, monkeypatch, error):
    places, spreads, values, quiet = mixed_plant
    monkeypatch.setattr(many_tags, "MOST_TAGS", 10)
    tag = min(many_tags.survey(*mixed_plant).estimated)
    misleading = values.copy()
    misleading[:, tag] *= error
    found = many_tags.survey(places, spreads, misleading, quiet)
    assert tag not in found.estimated
    assert found.sizes[tag] == sensitivity.sensitivity(places, tag, spreads[tag])


def test_own_noise_is_what_least_squares_leaves():
    values = correlated(500)
    others = np.column_stack([values[:, 1:], np.ones(500)])
    left = values[:, 0] - others @ np.linalg.lstsq(others, values[:, 0])[0]
    with_dead_tags = np.column_stack([values, np.full(500, 0.1), np.full(500, np.nan)])
    noise = many_tags.own_noise(with_dead_tags, np.ones(500, bool))
    assert noise.size[0] == pytest.approx(left.std(), rel=1e-4)
    assert np.isnan(noise.size[-2:]).all()


def test_estimates_are_marked_and_can_be_refused(later, evaluate, monkeypatch):
    monkeypatch.setattr(many_tags, "MOST_TAGS", 3)
    monkeypatch.setattr(many_tags, "REFERENCES", 2)
    text = evaluate(later[:800])
    ways = [line_with(f"  {tag} ", text.split("Smallest bias")[1]).split()[-1] for tag in TAGS]
    assert set(ways) == {"searched", "estimated"}
    assert f"Of these 6 tags, {ways.count('searched')} were searched" in text
    assert "estimated" not in evaluate(later[:800], "--search-all")
