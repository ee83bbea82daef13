import warnings
from pathlib import Path

import numpy as np
import pytest
import torch
from helpers.shortcuts import config, correlated
from lightning.pytorch import Callback, Trainer
from torch.utils.data import DataLoader

import tdn
from tdn.data.batches import TrainingData
from tdn.experiment import training
from tdn.experiment.callbacks import EndOfEpoch
from tdn.experiment.config import build
from tdn.experiment.training import Training
from tdn.experiment.validation import divide
from tdn.models.vae import VAE
from tdn.networks.optimizers import FusedRMSprop

Z = (correlated(72, 4) - 10 * np.arange(4)) / 3  # Four whole batches and a short one.
SHAPE = {"latents": 2, "encoder": [[4, "tanh"]], "decoder": [[4, "tanh"]]}
EPOCHS, STEPS = 3, 5
HALVING = {
    "_target_": "torch.optim.lr_scheduler.ExponentialLR",
    "_partial_": True,
    "gamma": 0.5,
}
PLATEAU = {  # No loss falls a hundredfold, so this halves after each epoch but the first.
    "_target_": "torch.optim.lr_scheduler.ReduceLROnPlateau",
    "_partial_": True,
    "factor": 0.5,
    "patience": 0,
    "threshold": 0.99,
}


def one_group(weights):
    return FusedRMSprop(weights, lr=0.01, alpha=0.9, eps=1e-10)


def two_groups(weights):
    return one_group([{"params": weights[:3]}, {"params": weights[3:], "lr": 0.002}])


class Annealed(VAE):
    def objective(self, normal, faulty, noise):
        return annealed(super().objective(normal, faulty, noise), self.current_epoch)


def annealed(terms, epoch):
    return terms | {"loss": terms["reconstruction"] + epoch * terms["kl"]}


class Halve(Callback):
    def on_train_epoch_end(self, trainer, module):
        trainer.optimizers[0].param_groups[0]["lr"] /= 2


class OwnSteps(VAE):
    def training_step(self, block, index):
        means = self._steps_in_torch((block.normal, block.faulty, self._noise(block)))
        self.steps += len(block.normal)
        self.history.append((self.steps, means))


def vae(cls=VAE, optimizer=one_group):
    return cls(4, [0, 1], optimizer, SHAPE, 1.0, 2).double()


def fit(module, folder=None, trainer=None, **settings):
    base = config(f"epochs={EPOCHS}", "trainer.precision=64-true", "cache=false") | settings
    base["trainer"] |= trainer or {}
    Training(base, folder and Path(folder)).fit(module, Z)
    return module


def by_hand(optimizer=one_group, anneal=False, clip=None, halve=None, accumulate=1, most=None):
    """The loop in plain torch, with its own RMSprop and clipping."""
    module = vae(optimizer=optimizer)
    weights = list(module.parameters())
    groups = [{"params": g["params"], "lr": g["lr"]} for g in optimizer(weights).param_groups]
    rmsprop, seen = torch.optim.RMSprop(groups, alpha=0.9, eps=1e-10), 0
    for epoch in range(EPOCHS):
        batches = []
        for normal, _ in TrainingData(Z, [0, 1], "vae", 16).blocks(epoch, torch.float64):
            noise = module.draw_noise(len(normal), normal.shape[2], epoch * STEPS + len(batches))
            batches += zip(normal, normal, noise.double(), strict=True)
        for number, batch in enumerate(batches, start=1):
            terms = module.objective(*batch)
            terms = annealed(terms, epoch) if anneal else terms
            (terms["loss"].sum() / accumulate).backward()
            if number % accumulate and number < STEPS:
                continue
            for repeat in range(2 if clip else 0):
                norm = sum(w.grad[repeat].square().sum() for w in weights).sqrt()
                for weight in weights:
                    weight.grad[repeat] *= min(clip / (norm + 1e-6), 1)
            rmsprop.step()
            rmsprop.zero_grad()
            if (seen := seen + 1) == most:
                return module, seen
            rmsprop.param_groups[0]["lr"] /= 2 if halve == "step" else 1
        rmsprop.param_groups[0]["lr"] /= 2 if halve == "epoch" else 1
    return module, seen


def assert_same(first, second, atol=1e-8):
    torch.testing.assert_close(*(list(x.parameters()) for x in (first, second)), rtol=0, atol=atol)


CASES = {  # The module, the settings, the same by hand, and whether it may be compiled.
    "default": ({}, {}, {}, True),
    "epoch": ({"cls": Annealed}, {}, {"anneal": True}, False),
    "groups": ({"optimizer": two_groups}, {}, {"optimizer": two_groups}, None),
    "rate": ({}, {"callbacks": [{"_target_": Halve}]}, {"halve": "epoch"}, False),
    "clip": ({}, {"trainer": {"gradient_clip_val": 0.5}}, {"clip": 0.5}, False),
    "scheduler": ({}, {"scheduler": HALVING}, {"halve": "epoch"}, True),
    "by step": ({}, {"scheduler": HALVING, "scheduler_interval": "step"}, {"halve": "step"}, False),
    "accumulate": ({}, {"trainer": {"accumulate_grad_batches": 2}}, {"accumulate": 2}, False),
    "max_steps": ({}, {"trainer": {"max_steps": 7}}, {"most": 7}, False),
    "own steps": ({"cls": OwnSteps}, {}, {}, False),
}


@pytest.mark.parametrize("case", CASES)
def test_every_way_of_stepping_equals_the_loop_written_out(case, monkeypatch):
    monkeypatch.setattr(training, "STEPS_WORTH_COMPILING", 0)
    kind, settings, plainly, compiled = CASES[case]
    expected, steps = by_hand(**plainly)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        auto = fit(vae(**kind), compile="auto", **settings)
        plain = fit(vae(**kind), compile=False, **settings)
    assert compiled in (None, auto.program is not None)
    assert [each.category for each in said] == ([] if auto.program else [tdn.TdnWarning])
    for module in (auto, plain):
        assert_same(module, expected)
        assert module.global_step == steps


def test_a_patched_helper_is_not_compiled_and_a_promise_is_not_inherited(monkeypatch):
    class Promised(VAE):
        compilable = True

    class Heir(Promised):
        pass

    assert fit(vae(Promised), compile=True).program is not None
    with pytest.warns(tdn.TdnWarning, match="Heir"):
        assert fit(vae(Heir), compile=True).program is None
    original = VAE.row_losses
    monkeypatch.setattr(VAE, "row_losses", lambda *arguments: original(*arguments))
    with pytest.warns(tdn.TdnWarning, match="row_losses"):
        assert fit(vae(), compile=True).program is None


def test_history_is_the_same_in_blocks_and_in_single_steps_with_validation():
    options = {"log_every_n_steps": 1, "val_check_interval": 2}
    single, blocks = fit(vae(), "run", options), fit(vae())
    assert (single.trainer.num_training_batches, blocks.trainer.num_training_batches) == (STEPS, 2)
    torch.testing.assert_close(single.history, blocks.history)
    assert "vae/val_kl" in single.trainer.callback_metrics


@pytest.mark.parametrize("scheduler", [HALVING, PLATEAU], ids=["halving", "plateau"])
@pytest.mark.parametrize(
    "mode",
    [
        {"compile": True},
        {"compile": False},
        {"trainer": {"accumulate_grad_batches": 2, "max_steps": 11}},
    ],
    ids=["compiled", "blocks", "single"],
)
def test_resuming_equals_an_unbroken_run(mode, scheduler, monkeypatch):
    settings = mode | {
        "scheduler": scheduler,
        "trainer": mode.get("trainer", {}) | {"max_epochs": 4},
    }
    end = EndOfEpoch.on_train_epoch_end

    def cut(self, trainer, module):
        end(self, trainer, module)
        if trainer.current_epoch == 1:
            raise RuntimeError("power cut")

    with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="power cut"):
        patch.setattr(EndOfEpoch, "on_train_epoch_end", cut)
        fit(vae(), "cut", **settings)
    resumed, whole = fit(vae(), "cut", **settings), fit(vae(), "whole", **settings)
    assert_same(resumed, whole, atol=0)
    assert resumed.global_step == whole.global_step
    rate = resumed.trainer.optimizers[0].param_groups[0]["lr"]
    assert rate == 0.01 / (8 if scheduler is PLATEAU else 16)


def test_a_phase_that_stopped_early_stays_stopped():
    stopping = {"_target_": "lightning.pytorch.callbacks.EarlyStopping", "monitor": "val/loss"}
    callbacks = [stopping | {"patience": 1, "min_delta": 100}]
    first, again = (fit(vae(), "run", callbacks=callbacks) for _ in range(2))
    assert first.steps == again.steps == 2 * 4  # Rows are held out, so an epoch has four steps.
    assert_same(first, again, atol=0)


def test_the_mixture_and_the_gate_train_under_options_on_steps():
    options = {"gradient_clip_val": 1, "accumulate_grad_batches": 2, "limit_train_batches": 0.5}
    method = build(config("model=tdn_plus")["model"], variables=4, seeds=[0])
    mixture, gate = (fit(x, trainer=options, scheduler=PLATEAU) for x in method.phases())
    assert (mixture.global_step, gate.global_step) == (EPOCHS, EPOCHS * 24 // 4)
    assert gate.trainer.optimizers[0].param_groups[0]["lr"] == 0.02 / 4


def test_validation_lets_an_objective_differentiate():
    class Smooth(VAE):
        def objective(self, normal, faulty, noise):
            rows = normal.clone().requires_grad_()
            (slope,) = torch.autograd.grad(self.encoder(rows).sum(), rows, create_graph=True)
            return {"loss": slope.square().mean((1, 2))}

    assert_same(fit(vae(Smooth), "run"), fit(vae(Smooth)), atol=0)


def test_a_training_step_that_returns_a_loss_is_stepped_or_refused():
    class Returning(VAE):
        def training_step(self, batch, index):
            return batch.normal.sum() * self.encoder.weights[0].sum()

    class Declared(VAE):
        steps_itself = False

        def training_step(self, batch, index):
            return super().training_step(batch, index)

    with pytest.raises(tdn.TdnError, match="steps_itself"):
        fit(vae(Returning))
    assert_same(fit(vae(Declared)), by_hand()[0])


def test_rows_are_held_out_only_if_something_needs_them():
    assert len(divide(Z, None, None, decides=False).training) == len(Z)
    assert len(divide(Z, -Z, 10, decides=True).training) == len(Z)
    np.testing.assert_array_equal(np.vstack(divide(Z, None, 10, decides=False)), Z)


def test_a_stock_trainer_fits_and_measures_the_correction():
    model = build(config()["model"], variables=4, seeds=[0])
    rows = torch.from_numpy(Z).float()
    trainer = Trainer(max_epochs=1, logger=False, enable_checkpointing=False, accelerator="cpu")
    trainer.fit(model, DataLoader(rows, 16), DataLoader(rows, 32))
    assert trainer.global_step == STEPS and "val/loss" in trainer.callback_metrics
    pairs = DataLoader(list(zip(rows, rows + 1, strict=True)), 32)
    (figures,) = trainer.test(model, pairs)
    expected = (model.corrector(rows[None] + 1) + 1).square().mean().sqrt().item()
    assert figures["transfer/test_fault_rmse"] == pytest.approx(expected, rel=1e-4)
