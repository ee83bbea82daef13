import numpy as np
import pytest
import torch
from helpers.two_cause_plant import LEVELS, plant
from hydra import compose, initialize_config_dir

from tdn.data.fault_kinds import FaultsOfKinds
from tdn.errors import TdnError
from tdn.experiment.config import config_dir
from tdn.experiment.kinds.training import examples, train
from tdn.monitoring.explain.kinds.network import KindNetwork
from tdn.monitoring.explain.kinds.verdicts import KINDS

SIZES = {"low": 1, "high": 1, "shortest": 50, "longest": 90, "rest": 20}


@pytest.mark.parametrize("kind", KINDS[:-1])
def test_a_fault_changes_only_its_own_rows_and_tags(kind):
    normal, spread = plant(1000), np.array([1.0, 1, 1, 1, 0])
    kinds = FaultsOfKinds({kind: 1}, **SIZES)
    values, faults = kinds.inject(normal, LEVELS, spread, np.random.default_rng(0))
    changed = values != normal
    for fault in faults:
        tags = np.flatnonzero(changed[fault.rows].any(axis=0)).tolist()
        assert len(tags) >= 3 if kind == "process" else tags == [fault.tag]
        changed[fault.rows, :4] = False
    assert len(faults) >= 9 and not changed.any()


def test_an_unknown_kind_is_refused():
    with pytest.raises(TdnError, match="'leak' is no kind"):
        FaultsOfKinds({"leak": 1}, **SIZES)


def test_the_config_trains_a_network_that_numpy_reproduces():
    with initialize_config_dir(config_dir(), version_base="1.3"):
        config = compose("kinds", ["plants.training=1", "faulty_rows=12000", "batch_size=32"])
    features, answers = found = examples(config, "training")
    module = train(config, found, found).eval()
    network = KindNetwork(module.export())
    chances = np.array([network.chances(row) for row in features])
    expected = module(torch.as_tensor(features)).softmax(1).detach()
    np.testing.assert_allclose(chances, expected, atol=1e-3)
    assert (chances.argmax(axis=1) == answers).mean() > 0.8
