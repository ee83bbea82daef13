from types import SimpleNamespace

import numpy as np
import pytest
import torch
from torch.utils.data import DataLoader

from tdn import TdnError
from tdn.data.faults import RandomFaults
from tdn.data.modules import PlantData
from tdn.data.table import TableFiles
from tdn.experiment.stock import plant_data
from tdn.tables.runs import Run, Split

VALUES = np.random.default_rng(0).normal([5, -2, 0], [2, 0.1, 1], (200, 3))
FAULTS = RandomFaults(0.3, 2, 4)


def source(values=VALUES, **more):
    return SimpleNamespace(splits=lambda: [Split(["a", "b", "c"], [Run("train", values)], **more)])


def whole(loader):
    assert type(loader) is DataLoader
    return [torch.cat(part).numpy() for part in zip(*loader, strict=True)]


def test_the_last_block_is_held_out_of_training_and_of_scaling():
    data = PlantData(source())
    z = (VALUES - VALUES[:160].mean(0)) / VALUES[:160].std(0)
    (train,), (validation,) = whole(data.train_dataloader()), whole(data.val_dataloader())
    np.testing.assert_allclose(np.sort(train, 0), np.sort(z[:160], 0), atol=1e-6)
    np.testing.assert_allclose(validation, z[160:], atol=1e-6)


def test_a_separate_normal_run_validates():
    data = PlantData(source(normal=[Run("normal", VALUES[:7] + 1)]))
    assert len(data.train_dataloader().dataset) == 200
    expected = (VALUES[:7] + 1 - VALUES.mean(0)) / VALUES.std(0)
    np.testing.assert_allclose(whole(data.val_dataloader())[0], expected, atol=1e-5)


def test_faults_are_new_each_epoch_fixed_for_validation_and_seeded():
    data = PlantData(source(), faults=FAULTS)
    loader = data.train_dataloader()
    first, second = whole(loader), whole(loader)
    by_row = [(faulty - normal)[normal[:, 0].argsort()] for normal, faulty in (first, second)]
    assert not np.allclose(*by_row, atol=0.1)
    sizes = np.abs(by_row[0][by_row[0] != 0])
    assert 0.2 < sizes.size / by_row[0].size < 0.4
    assert 1.999 < sizes.min() < sizes.max() < 4.001
    again = PlantData(source(), faults=FAULTS).train_dataloader()
    again.sampler.set_epoch(1)
    np.testing.assert_array_equal(whole(again), second)
    validation = data.val_dataloader()
    np.testing.assert_array_equal(whole(validation), whole(validation))
    other = PlantData(source(), faults=FAULTS, seed=1).val_dataloader()
    assert not np.array_equal(whole(other)[1], whole(validation)[1])


def test_holes_are_filled_and_empty_rows_and_constant_tags_left_out():
    values = np.column_stack([VALUES[:, 0], np.ones(200), VALUES[:, 0] + VALUES[:, 1] / 10])
    test = values[:3].copy()
    test[0, 2] = test[1, [0, 2]] = np.nan
    data = PlantData(source(values, test=[Run("test", test, np.array([False, False, True]))]))
    (batch,) = data.test_dataloader()
    assert batch["faulty"].tolist() == [False, True]
    np.testing.assert_allclose(batch["values"], data.scaled(values[[0, 2]]), atol=0.05)
    assert data.variables == 2


def test_a_simulator_gives_true_faults_in_scaled_units():
    data = plant_data("numerical", ["data.train_rows=100", "data.normal_rows=50"])
    batch, run = next(iter(data.test_dataloader())), data.split.test[0]
    expected = run.fault / data.split.train[0].values.std(0)
    np.testing.assert_allclose(batch["fault"][:1000], expected, atol=1e-4)
    assert batch["faulty"][:1000].tolist() == [False] * 200 + [True] * 800


@pytest.mark.parametrize(
    ("name", "split", "width"), [("tep", None, 52), ("skab", "valve1_0", 8)], ids=["tep", "skab"]
)
def test_public_data_has_all_three_loaders(public_data, name, split, width):
    data = plant_data(name, [f"data.root={public_data / name}"], split=split)
    assert whole(data.train_dataloader())[0].shape[1] == width
    assert whole(data.val_dataloader())[0].shape[1] == width
    assert next(iter(data.test_dataloader())).keys() == {"values", "faulty"}


def test_what_cannot_be_honoured_is_refused():
    with pytest.raises(TdnError, match="no test runs"):
        PlantData(TableFiles(train=VALUES)).test_dataloader()
    with pytest.raises(TdnError, match="no inputs"):
        PlantData(source(inputs=["a"]))
    with pytest.raises(TdnError, match="splits"):
        PlantData(source(), split="other")
    with pytest.raises(TdnError, match="left to train on"):
        PlantData(source(VALUES[:22]))
    with pytest.raises(TdnError, match="no effect"):
        plant_data("numerical", ["batch_size=8"])
