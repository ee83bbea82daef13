import numpy as np
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tdn.data.batches import TrainingData
from tdn.data.faults import RandomFaults

FAULTS = RandomFaults(0.1, 1.25, 12)


def epoch(data, number):
    """The normal rows and the faults of one epoch, each (repeats, rows, variables)."""
    blocks = list(data.blocks(number, torch.float64))
    normal, faulty = (
        torch.cat([step for block in blocks for step in block[part]], dim=1) for part in (0, 1)
    )
    return normal.numpy(), (faulty - normal).numpy()


def test_faults_have_the_stated_distribution():
    _, faults = epoch(TrainingData(np.zeros((20000, 5)), [0], "p", 16, FAULTS), 0)
    sizes = faults[faults != 0]
    np.testing.assert_allclose((faults[0] != 0).mean(axis=0), 0.1, atol=0.008)
    assert abs((sizes > 0).mean() - 0.5) < 0.02
    assert stats.kstest(np.abs(sizes), stats.uniform(1.25, 10.75).cdf).pvalue > 0.001


def test_faults_differ_between_epochs_and_repeats_but_not_between_runs():
    data = TrainingData(np.zeros((200, 5)), [0, 1], "p", 16, FAULTS)
    first, second, again = (epoch(data, number)[1] for number in (0, 1, 0))
    assert np.array_equal(first, again)
    assert not np.intersect1d(first[first != 0], second).size
    assert not np.intersect1d(first[0][first[0] != 0], first[1]).size


@given(st.integers(1, 300), st.integers(1, 20), st.integers(1, 5))
def test_an_epoch_visits_every_row_once(rows, batch_size, block_steps):
    values = np.arange(rows, dtype=float)[:, None]
    data = TrainingData(values, [0, 1], "p", batch_size, block_steps=block_steps)
    assert np.array_equal(np.sort(epoch(data, 3)[0], axis=1), [values, values])
    assert sum(len(block.normal) for block in data.blocks(0)) == -(-rows // batch_size)
