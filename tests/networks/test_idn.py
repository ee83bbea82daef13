import numpy as np
import pytest
import torch
from helpers.shortcuts import literal
from hypothesis import given
from hypothesis import strategies as st

from tdn.networks.idn import IDN
from tdn.networks.layers import ACTIVATIONS
from tdn.networks.optimizers import FusedRMSprop

PAPER = [[(100, "affine"), (100, last)] for last in ("affine", "square", "gaussian")]
shapes = st.lists(st.tuples(st.integers(1, 9), st.sampled_from(list(ACTIVATIONS))), max_size=3)


def check_against_diag(hidden, variables):
    idn = IDN(variables, [0, 1], hidden).double()
    z = torch.randn(2, 7, variables, dtype=torch.float64, generator=torch.manual_seed(0))
    z.requires_grad_()
    plain = torch.stack(
        [literal(idn.network, torch.diag_embed(z[r]), r).diagonal(dim1=1, dim2=2) for r in (0, 1)]
    )
    fast, inputs = idn(z), [z, *idn.parameters()]
    torch.testing.assert_close(fast, plain)
    torch.testing.assert_close(
        torch.autograd.grad(fast.sin().sum(), inputs),
        torch.autograd.grad(plain.sin().sum(), inputs),
    )
    exported = idn.export(1, None)(z[1].detach().numpy())
    np.testing.assert_allclose(exported.faults, -plain[1].detach(), atol=1e-10)


@pytest.mark.parametrize("hidden", PAPER)
@pytest.mark.parametrize("variables", [1, 5, 120])
def test_fast_form_equals_diag_z_in_values_and_gradients(hidden, variables):
    check_against_diag(hidden, variables)


@given(shapes, st.integers(1, 6))
def test_fast_form_holds_for_any_shape(hidden, variables):
    check_against_diag(hidden, variables)


@pytest.mark.parametrize("hidden", PAPER)
def test_jacobian_is_diagonal(hidden):
    idn = IDN(5, [0], hidden)
    jacobian = torch.autograd.functional.jacobian(idn, torch.randn(1, 1, 5)).reshape(5, 5)
    assert torch.equal(jacobian != 0, torch.eye(5, dtype=torch.bool))


def test_fused_rmsprop_takes_the_steps_of_torchs_own():
    results = []
    for kind in (FusedRMSprop, torch.optim.RMSprop):
        weight = torch.linspace(-1, 1, 37, dtype=torch.float64).requires_grad_()
        optimizer = kind([weight], lr=0.01, alpha=0.9, eps=1e-10)
        for _ in range(20):
            optimizer.zero_grad()
            (weight**3 - weight).sum().backward()
            optimizer.step()
        results.append(weight)
    torch.testing.assert_close(*results, rtol=1e-12, atol=1e-12)
