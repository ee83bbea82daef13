"""The compiled loops beside PyTorch, on shapes that do and do not fill whole vectors."""

from itertools import pairwise

import pytest
import torch
from torch import nn

from tdn.networks.native.program import Program
from tdn.networks.optimizers import FusedRMSprop

REPEATS = 2


class Chain(nn.Module):
    """Products in both directions. `view` counts on the layout that PyTorch gives a product."""

    def __init__(self, widths, dtype):
        super().__init__()
        stream = torch.Generator().manual_seed(0)
        draws = [
            torch.randn(REPEATS, inputs + 1, outputs, generator=stream, dtype=dtype) / inputs**0.5
            for inputs, outputs in pairwise(widths)
        ]
        self.weights = nn.ParameterList(x[:, 1:].clone() for x in draws)
        self.biases = nn.ParameterList(x[:, :1].clone() for x in draws)

    def forward(self, x, target):
        for weight, bias in zip(self.weights, self.biases, strict=True):
            x = torch.baddbmm(bias, x, weight).tanh()
        return {"loss": (x.view(len(x), -1) - target).square().sum(1)}


class Logistic(nn.Module):
    def __init__(self):
        super().__init__()
        self.scale = nn.Parameter(torch.ones(1003))

    def forward(self, x):
        return {"loss": self.scale * 0, "exp": x.exp(), "sigmoid": x.sigmoid()}


@pytest.mark.parametrize(
    ("rows", "widths", "dtype", "capability"),
    [
        (32, (5, 100, 20, 3), torch.float32, None),
        (7, (33, 1, 48, 17), torch.float32, None),
        (1, (16, 19, 2), torch.float32, None),
        (24, (9, 37, 6), torch.float32, "AVX2"),
        (13, (3, 29, 4, 1), torch.float64, "DEFAULT"),
    ],
)
def test_a_step_has_torchs_gradient(rows, widths, dtype, capability, monkeypatch):
    if capability:
        monkeypatch.setattr(torch.backends.cpu, "get_cpu_capability", lambda: capability)
    stream = torch.Generator().manual_seed(1)
    shapes = [(REPEATS, rows, widths[0]), (REPEATS, rows * widths[-1])]
    batch = [torch.randn(shape, generator=stream, dtype=dtype) for shape in shapes]
    ours, theirs = Chain(widths, dtype), Chain(widths, dtype)
    loss = theirs(*batch)["loss"]
    loss.sum().backward()
    optimizer = FusedRMSprop(ours.parameters(), lr=1.0, alpha=0.0, eps=1.0)
    terms = Program(ours, optimizer, batch).run([x[None] for x in batch])
    torch.testing.assert_close(terms["loss"], loss)
    for moved, start in zip(ours.parameters(), theirs.parameters(), strict=True):
        expected = start - start.grad / (start.grad.abs() + 1)
        torch.testing.assert_close(moved, expected, rtol=0, atol=2e-5)


def test_single_precision_exponentials_are_close_and_keep_nan():
    x = torch.cat([torch.linspace(-80, 80, 1000), torch.tensor([-1e30, 1e30, torch.nan])])
    module = Logistic()
    terms = Program(module, FusedRMSprop(module.parameters()), [x]).run([x[None]])
    torch.testing.assert_close(terms["exp"][:1000], x[:1000].exp(), rtol=1e-5, atol=0)
    torch.testing.assert_close(terms["sigmoid"], x.sigmoid(), rtol=0, atol=3e-7, equal_nan=True)
