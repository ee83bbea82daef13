import pytest
import torch
from helpers.shortcuts import config, correlated, literal, method

from tdn.experiment.training import Training


def vae_equation(vae, z, noise, repeat, weight):
    """The paper's VAE loss, one row and one sample at a time."""
    total = 0
    for k, row in enumerate(z):
        mean, log_variance = literal(vae.encoder, row, repeat).chunk(2)
        for xi in noise[:, k]:
            decoded = literal(vae.decoder, mean + log_variance.exp().sqrt() * xi, repeat)
            total += ((row - decoded) ** 2).sum() / len(noise)
        total += weight * 0.5 * (mean**2 + log_variance.exp() - 1 - log_variance).sum()
    return total / len(z)


def batch(module):
    torch.manual_seed(0)
    normal = torch.randn(2, 6, 4, dtype=torch.float64)
    noise = torch.randn(2, *module.noise_shape(6), dtype=torch.float64)
    return normal, normal + 3 * torch.randn_like(normal), noise


def assert_same_loss(module, ours, equation):
    weights = [weight for weight in module.parameters() if weight.requires_grad]
    torch.testing.assert_close(ours, equation)
    torch.testing.assert_close(
        torch.autograd.grad(ours, weights), torch.autograd.grad(equation, weights)
    )


@pytest.mark.parametrize("shape", range(1, 7))
def test_vae_loss_is_the_equation(shape):
    vae = method(f"vae=v{shape}", "lambda_V=0.7").vae
    z, faulty, noise = batch(vae)
    ours = vae.objective(z, faulty, noise)["loss"][1]
    assert_same_loss(vae, ours, vae_equation(vae, z[1], noise[1], 1, 0.7))


@pytest.mark.parametrize(("idn", "shape"), [(1, 1), (2, 4), (3, 6)])
def test_transfer_loss_is_the_equation(idn, shape):
    tdn = method(f"model=tdn_d{idn}", f"vae=v{shape}", "lambda_V=0.7", "lambda_tl=0.3")
    tdn.setup("fit")
    normal, faulty, noise = batch(tdn)
    v_n, v_f = (
        z[1] + literal(tdn.corrector.network, torch.diag_embed(z[1]), 1).diagonal(dim1=1, dim2=2)
        for z in (normal, faulty)
    )
    equation = (
        vae_equation(tdn.vae, v_n, noise[1, :, :6], 1, 0.7)
        + vae_equation(tdn.vae, v_f, noise[1, :, 6:], 1, 0.7)
        + 0.3 * ((v_n.mean(0) - v_f.mean(0)) ** 2).sum()
    )
    assert_same_loss(tdn, tdn.objective(normal, faulty, noise)["loss"][1], equation)


def test_phase_two_moves_the_idn_and_not_the_vae():
    tdn, training = method().float(), Training(config("epochs=1"))
    z = correlated(64, 4) / 10
    training.fit(tdn.vae, z)
    before = {name: weight.clone() for name, weight in tdn.named_parameters()}
    training.fit(tdn, z)
    for name, weight in tdn.named_parameters():
        assert torch.equal(weight, before[name]) == name.startswith("vae.")
