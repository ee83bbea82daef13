import numpy as np
import pytest
from helpers.two_cause_plant import TAGS, one_run, plant, wandering
from hypothesis import given
from hypothesis import strategies as st

from tdn.errors import TdnError
from tdn.experiment.config import build, compose_config
from tdn.fitting.clean import without_incidents, without_sentinels


def incidents(values):
    tags = TAGS if values.shape[1] == len(TAGS) else [f"x{j}" for j in range(values.shape[1])]
    return without_incidents(values, one_run(values), tags, str)


def share_left_out(values):
    return np.isnan(incidents(values).values).mean()


@pytest.mark.parametrize("code", [-9999, 32767, 1e30, -999.25, np.float32(-9999.9), 7.7e12, -1e308])
def test_codes_are_left_out_and_named(code):
    values = plant()
    values[[500, 1700, 3100], 1] = code
    cleaned = without_sentinels(values, TAGS, str)
    assert np.argwhere(np.isnan(cleaned.values)).tolist() == [[500, 1], [1700, 1], [3100, 1]]
    assert "flow" in cleaned.notes[0] and "3 cells, 500 to 3100" in cleaned.notes[0]
    assert not np.isnan(values).any()


def test_codes_at_any_share():
    values = plant()
    values[:1600, 0] = values[:3900, 1] = -9999
    cleaned = without_sentinels(values, TAGS, str)
    assert np.isnan(cleaned.values).sum(axis=0).tolist() == [1600, 4000, 0, 0, 0]
    assert "mostly error codes: flow" in cleaned.notes[1]
    values[:3000] = -9999
    with pytest.raises(TdnError, match=r"mostly unusable.*error codes"):
        without_sentinels(values, TAGS, str)


def test_a_tag_may_honestly_take_such_a_value():
    noise = wandering(4000, 1, 0)[:, 0]
    counter, switch = 8000.0 + np.arange(4000), 32767.0 * (noise > 0)
    saturating = np.minimum(np.round(30_000 + 2000 * noise), 32767)
    values = np.column_stack(
        [counter, switch, saturating, np.round(999 + noise), 1e24 * (9 + noise)]
    )
    assert without_sentinels(values, TAGS, str).values is values


def test_spikes_and_a_frozen_value_cost_only_their_cells():
    values = plant()
    values[100, 0] += 30
    values[700:703, 3] -= 30
    values[2000:2200, 1] = values[2000, 1]
    expected = np.zeros(values.shape, bool)
    expected[100, 0] = expected[700:703, 3] = expected[2001:2200, 1] = True
    cleaned = incidents(values)
    assert np.array_equal(np.isnan(cleaned.values), expected)
    assert "power (at 100)" in cleaned.notes[0] and "flow (2001 to 2199)" in cleaned.notes[1]


@given(st.integers(0, 99), st.integers(0, 4), st.integers(80, 400), st.sampled_from([-3, 1.5, 3]))
def test_a_bias_is_left_out_and_named(seed, tag, length, size):
    values = plant(seed=seed)
    values[wandering(4000, 5, 0, seed + 1) > 2.3] = np.nan
    values[1500 : 1500 + length, tag] += size
    cleaned = incidents(values)
    gone = np.isnan(cleaned.values).all(axis=1)
    assert gone[1500 : 1500 + length].mean() > 0.95 and gone.sum() < 1.05 * length
    assert TAGS[tag] in cleaned.notes[0]


def test_several_incidents_on_several_tags():
    values, faulty = plant(), np.zeros(4000, bool)
    for first, tags in [(0, [0]), (1200, [0]), (2000, [1, 3]), (3000, [4])]:
        values[first : first + 150, tags] += 2
        faulty[first : first + 150] = True
    assert np.mean(np.isnan(incidents(values).values[:, 0]) != faulty) < 0.005


ROWS = np.arange(4000)[:, None]
NORMAL = {
    "a recurring mode": (ROWS % 400 < 30) * np.array([3, 0, -2, 0, 0]),
    "a long mode": (abs(ROWS - 2000) < 600) * np.array([3, 0, -2, 0, 0]),
    "a change that lasts to the end": (ROWS > 3700) * np.array([3, 0, 0, 0, 0]),
    "seasons": np.sin(ROWS / 400) * np.array([4, 0, 0, 1, 0]),
    "drift": ROWS / 1000 * np.array([0, 1, 0, 0, 0]),
    "a loud spell": (abs(ROWS - 2000) < 100) * 3 * wandering(4000, 5, 0, 7),
    "heavy tails": 0.3 * np.random.default_rng(0).standard_t(3, (4000, 5)),
}


@pytest.mark.parametrize("kind", NORMAL)
def test_what_is_normal_stays(kind):
    assert share_left_out(plant() + NORMAL[kind]) < 0.001


@given(st.integers(0, 999), st.sampled_from([0, 0.9, 0.99, 0.999]), st.sampled_from([9, 300, 3000]))
def test_gaussian_series_stay_whole(seed, memory, rows):
    values = wandering(rows, 8, memory, seed)
    assert incidents(values).values is values


@pytest.mark.parametrize("name", ["numerical", "three_tank", "roaming"])
def test_simulated_plants_stay_whole(name):
    simulator = build(compose_config([f"data={name}"])["data"])
    assert share_left_out(simulator.training_run().values) == 0


@pytest.mark.parametrize("name", ["tep", "skab"])
def test_benchmarks_lose_next_to_nothing(name, public_data):
    splits = build(compose_config([f"data={name}", f"data.root={public_data / name}"])["data"])
    shares = [share_left_out(run.values) for split in splits.splits() for run in split.train]
    assert np.mean(shares) < 0.001


def test_empty_and_constant_tags_do_no_harm():
    values = plant()
    values[:, 0], values[:, 1] = np.nan, 5
    assert without_sentinels(values, TAGS, str).values is values
    assert incidents(values).values is values


@pytest.mark.parametrize("shift", [[8, -3, 0, 4, 0], [0, 4, 0, 0, 0]])
@pytest.mark.parametrize("seed", range(4))
def test_a_mode_stays_though_its_visits_differ_in_length(shift, seed):
    lengths = 5 + np.random.default_rng(seed).exponential(np.tile([400, 40], 99)).astype(int)
    in_mode = np.repeat(np.arange(len(lengths)) % 2, lengths)[:8000]
    assert share_left_out(plant(8000, seed) + np.outer(in_mode, shift)) < 0.001
