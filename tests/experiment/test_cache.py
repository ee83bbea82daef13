from pathlib import Path

import pytest
from helpers.shortcuts import SMALL, train
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import tdn
from tdn.experiment.callbacks import EndOfEpoch
from tdn.models.vae import VAE


@pytest.fixture
def trained(monkeypatch):
    phases, end = [], EndOfEpoch.on_train_epoch_end

    def counted(self, trainer, module):
        phases.append(module.phase)
        end(self, trainer, module)

    monkeypatch.setattr(EndOfEpoch, "on_train_epoch_end", counted)
    return phases


def test_a_shared_vae_gives_the_same_run(trained):
    train("teacher", *SMALL, "model=vae", "far=0.1")
    shared = train("shared", *SMALL, "logger=tensorboard")
    assert trained == ["vae"] * 2 + ["transfer"] * 2
    assert shared == train("own", *SMALL, "cache=false") and trained.count("vae") == 4
    assert len(EventAccumulator("shared/tensorboard").Reload().Scalars("vae/kl")) == 4


def test_all_that_affects_a_vae_is_in_its_key():
    changes = [
        "vae=v4",
        "vae=v5",
        "lr=0.01",
        "lambda_V=2",
        "samples=2",
        "epochs=1",
        "batch_size=8",
        "epoch_rows=64",
        "repeats=2",
        "data.seed=1",
        "optimizer.alpha=0.5",
        "trainer.precision=64-true",
    ]
    for count, change in enumerate(changes, 1):
        train(str(count), *SMALL, "model=vae", change)
        assert len(list(Path("outputs/cache").glob("*.ckpt"))) == count, change


def test_a_damaged_entry_is_trained_again(trained):
    first = train("a", *SMALL, "model=vae")
    (entry,) = Path("outputs/cache").glob("*.ckpt")
    content = bytearray(entry.read_bytes())
    content[len(content) // 2 : len(content) // 2 + 300] = b"x" * 300
    entry.write_bytes(content)
    assert train("b", *SMALL, "model=vae") == first == train("c", *SMALL, "model=vae")
    assert len(trained) == 4


def test_a_diverged_repeat_is_reported_and_left_out(monkeypatch):
    monkeypatch.setattr(
        VAE, "setup", lambda self, stage: self.decoder.biases[0].data[0].fill_(float("nan"))
    )
    with pytest.warns(tdn.TdnWarning, match="seed 0 diverged"):
        metrics = train("run", *SMALL, "repeats=2")
    lost, kept = metrics["repeats"]
    assert lost["diverged"] and lost["amdr"] is None and metrics["amdr"] == kept["amdr"] > 0
