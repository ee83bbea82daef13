import numpy as np
import pytest
import torch
from helpers.shortcuts import config, correlated, method

import tdn
from tdn.experiment.training import Training
from tdn.models.baselines import DAE
from tdn.networks.native import program

Z = (correlated(100, 4) - 10 * np.arange(4)) / 3
MODELS = ["tdn_d2 v4", "tdn_d3 v2", "tl_fcnn_d1 v6", "aae v3", "kvae v5"]


def trained(case, seeds, *overrides, spoil=None):
    model, shape = case.split()
    built = method(f"model={model}", f"vae={shape}", seeds=seeds)
    training = Training(config("epochs=2", "trainer.precision=64-true", *overrides))
    for phase in built.phases():
        if spoil is not None:
            next(phase.parameters()).data[spoil] = torch.nan
        training.fit(phase, Z)
    return built


@pytest.mark.parametrize("case", MODELS)
def test_compiled_stacked_and_lone_repeats_take_the_same_steps(case):
    compiled, stacked = (trained(case, [4, 5, 6], f"compile={flag}") for flag in ("true", "false"))
    alone = trained(case, [5], "compile=false")
    assert compiled.program is not None and stacked.program is None
    for a, b, c in zip(*(x.parameters() for x in (compiled, stacked, alone)), strict=True):
        torch.testing.assert_close(a, b, rtol=0, atol=1e-7)
        torch.testing.assert_close(b[1], c[0], rtol=0, atol=1e-7)
        assert (b[0] - b[1]).abs().max() > 1e-4
    torch.testing.assert_close(compiled.history, stacked.history)


def test_single_precision_losses_agree():
    histories = []
    for flag in ("true", "false"):
        vae = method("model=vae").float()
        Training(config("epochs=2", f"compile={flag}")).fit(vae, Z)
        histories.append(vae.history)
    torch.testing.assert_close(*histories, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("flag", ["true", "false"])
def test_a_diverging_repeat_does_not_spoil_the_rest(flag):
    spoiled, sound = (trained(MODELS[0], [0, 1], f"compile={flag}", spoil=at) for at in (0, None))
    assert spoiled.diverged() == [True, False]
    for a, b in zip(spoiled.parameters(), sound.parameters(), strict=True):
        assert torch.equal(a[1], b[1])


@pytest.mark.parametrize("obstacle", ["absent-compiler", "cos"])
def test_what_cannot_be_compiled_is_trained_by_torch(obstacle, monkeypatch):
    if obstacle == "cos":
        monkeypatch.setattr(DAE, "error", lambda self, z, c: self.decoder(c).cos().mean((1, 2)))
        monkeypatch.setattr("tdn.experiment.stepping.foreign_code", lambda module: None)
    else:
        monkeypatch.setenv("CC", obstacle)
        monkeypatch.setattr(program, "_compile", program._compile.__wrapped__)
    with pytest.warns(tdn.TdnWarning, match=obstacle):
        dae = trained("dae v1", [0], "compile=true")
    torch.testing.assert_close(dae.history, trained("dae v1", [0], "compile=false").history)
