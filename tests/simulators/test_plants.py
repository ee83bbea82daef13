import numpy as np
import pytest
from helpers.shortcuts import config, split_of

from tdn.errors import TdnError
from tdn.experiment.config import build

STILL_TANKS = ("data=three_tank", "data.measurement_variance=0", "data.process_noise=0")


@pytest.mark.parametrize(
    ("data", "train", "test", "faults"),
    [("numerical", 15000, 1000, 10), ("three_tank", 16000, 2000, 8)],
)
def test_sizes_are_the_papers_and_faults_start_at_row_200(data, train, test, faults):
    split = split_of(f"data={data}")
    assert split.train[0].values.shape == (train, 5)
    assert [run.values.shape for run in split.test] == [(test, 5)] * faults
    for run in split.test:
        assert not run.fault[:200].any() and run.fault[200:205].any()
        assert np.array_equal(np.flatnonzero(run.faulty), np.arange(200, test))


def test_the_seed_decides_the_data():
    first, again, other = (split_of(f"seed={seed}").train[0].values for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.allclose(first, other)


def test_numerical_sensor_faults_follow_the_papers_table():
    k = np.arange(200, 1000)
    expected = [
        (0, 0.0018 * (k - 199)),
        (1, 0.005 * (k - 199)),
        (2, np.abs(0.4 * np.sin(2 * np.pi * (k - 199) / 300 + np.pi / 22))),
        (3, 0.009 * (k - 199)),
        (3, 1.8 * np.sin(np.pi * ((k - 199) % 300) / 600 + np.pi / 33)),
        (4, -0.01 * (k - 199)),
    ]
    for run, (variable, signal) in zip(split_of().test[4:], expected, strict=True):
        np.testing.assert_allclose(
            run.fault[200:], np.outer(signal, np.eye(5)[variable]), atol=1e-9
        )


def test_numerical_example_follows_its_equations():
    quiet = split_of("data.latent_noise=0", "data.sensor_noise=[0,0,0,0,0]", "data.warm_up=0")
    x1 = np.sin(1.02) + 0.1 * np.exp(np.cos(1.02))
    x2 = np.sin(-0.96 + 0.96**2 - 2 * 0.96**3)
    r = np.sqrt(x1**2 + x2**2)
    expected = [
        0.1 * x1 + x1 / r,
        0.1 * x1 * x2 + x2 / r,
        np.cos(x1) ** 3 + 0.1 * np.exp(np.sin(x2)),
        np.sin(x1) ** 3 + np.log(2 + np.cos(x2)),
        r + 0.1 * x1**3 - 0.1 * x1**4 + np.sin(0.1 * x1 * x2),
    ]
    np.testing.assert_allclose(quiet.train[0].values[0], expected)


def test_tanks_settle_at_the_stated_levels():
    means = split_of("data=three_tank").train[0].values.mean(axis=0)
    np.testing.assert_allclose(means, [21.4, 53.8, 41, 32, 36.6], atol=0.06)


@pytest.mark.parametrize(("fault", "leak_slope"), [(7, 0.0), (4, 0.005)])
def test_tanks_balance_mass(fault, leak_slope):
    q1, q2, h1, h2, h3 = split_of(*STILL_TANKS).test[fault].values.T
    leak = leak_slope * np.maximum(np.arange(2000) - 200, 0) * 0.46 * 0.5 * np.sqrt(2 * 981 * h1)
    net_inflow = q1 + q2 - 0.6 * 0.5 * np.sqrt(2 * 981 * h2) - leak
    assert np.abs(net_inflow).max() > 0.5
    np.testing.assert_allclose(154 * np.diff(h1 + h2 + h3), net_inflow[:-1], atol=1e-8)


def test_tank_flow_fault_is_the_papers_pulse_and_a_level_fault_fools_the_controller():
    runs, k = split_of(*STILL_TANKS).test, np.arange(200, 2000)
    pulse = 0.005 * (k - 200) + 3 * (1 - np.floor(k / 64 - 5 / 4 * np.floor(k / 80)))
    np.testing.assert_allclose(runs[0].fault[200:], np.outer(pulse, [1, 1, 0, 0, 0]), atol=1e-9)
    assert abs(runs[2].values[-1, 2] - 41) < 0.2 and runs[2].values[-1, 4] > 39


def test_a_fault_on_an_unknown_channel_is_refused():
    data = config()["data"]
    data["faults"]["fault01"]["z9"] = data["faults"]["fault01"]["x1_drift"]
    with pytest.raises(TdnError, match=r"z9.*z1"):
        build(data).splits()
