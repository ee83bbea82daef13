import numpy as np
import pandas as pd
import pytest
import torch
from helpers.shortcuts import config, correlated, fitted, literal, method
from scipy import stats

import tdn
from tdn.experiment.training import Training

ROWS = correlated(800, 4)
Z = (ROWS - ROWS.mean(0)) / ROWS.std(0)
BATCH = torch.from_numpy(Z[:8]).expand(2, 8, 4)
MODELS = ["vae", "dae", "aae", "kvae", "tl_fcnn_d1", "tl_fcnn_d2", "tl_fcnn_d3", "tdn_d3", "pca"]


@pytest.mark.parametrize("model", MODELS)
def test_each_method_saves_and_scores_with_and_without_holes(model):
    fitted(ROWS, f"model={model}", "epochs=2", "far=0.05").save("m.tdn")
    monitor = tdn.load("m.tdn")
    frame = pd.DataFrame(correlated(2000, 4, seed=1), columns=monitor.tags)
    scores = monitor.score(frame)
    assert 0.02 < scores.alarm.mean() < 0.09 and scores.equals(monitor.score(frame))
    holed = monitor.score(frame.mask(np.random.default_rng(0).random(frame.shape) < 0.05))
    assert holed.score.notna().all() and 0.02 < holed.alarm.mean() < 0.1


def test_the_vae_residual_is_taken_at_the_posterior_mean():
    vae = method("model=vae")
    decoded = literal(vae.decoder, literal(vae.encoder, BATCH[0], 1)[:, :10], 1)
    np.testing.assert_allclose(vae.export(1, Z)(Z[:8]).residuals, (BATCH[0] - decoded).detach())


def test_the_dae_has_only_a_squared_error():
    dae = method("model=dae")
    error = np.square(dae.export(0, Z)(Z[:8]).residuals).sum(1).mean()
    assert dae.objective(BATCH, BATCH, None)["loss"][0].item() == pytest.approx(error)
    assert dae.noise_shape(8) == (0,) and dae.encoder(BATCH).shape[-1] == 10


def test_the_discriminator_pushes_the_codes_toward_the_prior():
    distances = []
    for weight in (0, 1):
        aae = method("model=aae", f"model.adversarial_weight={weight}", "vae=v1").float()
        Training(config("epochs=100")).fit(aae, Z)
        codes = aae.encoder(torch.from_numpy(Z).float().expand(2, -1, -1)).detach().numpy()
        distances.append(np.mean(stats.kstest(codes, "norm", axis=1).statistic))
    assert distances[1] < 0.8 * distances[0]


def test_each_adversary_is_moved_by_its_own_loss_alone():
    aae = method("model=aae")
    terms = aae.objective(BATCH, BATCH, torch.ones(2, 8, 10).double())
    own = {
        "discriminator": terms["discriminator"],
        "encoder": terms["reconstruction"] + terms["generator"],
    }
    for name, loss in own.items():
        weights = list(getattr(aae, name).parameters())
        gradients = [
            torch.autograd.grad(x.sum(), weights, retain_graph=True) for x in (terms["loss"], loss)
        ]
        torch.testing.assert_close(*gradients)


def test_the_kvae_indices_are_the_kl_divergence_and_the_likelihood():
    kvae, normal = method("model=kvae"), torch.distributions.Normal
    mean, log_variance = literal(kvae.encoder, BATCH[0], 0).detach().chunk(2, 1)
    centre, log_noise = literal(kvae.decoder, mean, 0).detach().chunk(2, 1)
    kl = torch.distributions.kl_divergence(
        normal(mean, (log_variance / 2).exp()), normal(0, 1)
    ).sum(1)
    surprise = -normal(centre, (log_noise / 2).exp()).log_prob(BATCH[0]).sum(1)
    indices = kvae.export(0, Z)(Z[:8]).indices
    np.testing.assert_allclose(indices[:, 0], kl)
    np.testing.assert_allclose(np.diff(indices[:, 1]), surprise.diff())
    loss = kvae.objective(BATCH, BATCH, torch.zeros(2, 5, 8, 10).double())["loss"][0]
    assert loss.item() == pytest.approx((kl + surprise).mean().item() - 2 * np.log(2 * np.pi))


@pytest.mark.parametrize("number", [1, 2, 3])
def test_tl_fcnn_mixes_the_variables(number):
    corrector = method(f"model=tl_fcnn_d{number}", seeds=[0]).corrector
    jacobian = torch.autograd.functional.jacobian(corrector, BATCH[:1, :1]).reshape(4, 4)
    assert (jacobian.abs() > 1e-6).all()
    expected = -literal(corrector.network, BATCH[0], 0).detach()
    np.testing.assert_allclose(corrector.export(0, Z)(Z[:8]).faults, expected)


def test_pca_agrees_with_the_singular_value_decomposition():
    u, s, _ = np.linalg.svd(Z, full_matrices=False)
    kept = 1 + int(np.argmax(np.cumsum(s**2) / np.sum(s**2) >= 0.9))
    t2, q = len(Z) * np.square(u[:, :kept]).sum(1), np.square(u[:, kept:] * s[kept:]).sum(1)
    np.testing.assert_allclose(method("model=pca").export(0, Z)(Z).indices.T, [t2, q])
