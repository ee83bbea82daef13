"""The compiled step beside torch.optim.RMSprop, on a model that is nothing of ours."""

import copy
import random
import sys
import warnings

import pytest
import torch
from torch import nn

from tdn.networks.native.program import Program
from tdn.networks.native.tracing import NotCompilable
from tdn.networks.optimizers import FusedRMSprop

STEPS, REPEATS = 4, 3


def draw(*shape, seed=0):
    return torch.randn(shape, dtype=torch.float64, generator=torch.Generator().manual_seed(seed))


BLOCK = [draw(STEPS, REPEATS, 6, 5)]
EXAMPLE = [BLOCK[0][0]]


class Small(nn.Module):
    def __init__(self, twist=lambda loss: loss):
        super().__init__()
        self.first = nn.Parameter(draw(REPEATS, 5, 2, seed=1))
        self.second = nn.Parameter(draw(REPEATS, 2, 5, seed=2))
        self.unused = nn.Parameter(draw(REPEATS, 2, seed=3))
        self.twist = twist

    def forward(self, x):
        error = torch.bmm(torch.bmm(x, self.first).tanh(), self.second) - x
        return {"loss": self.twist(error.square().mean((1, 2)))}


def one_group(module):
    return module.parameters()


def two_groups(module):
    other = {"params": [module.first], "lr": 0.05, "alpha": 0.5, "eps": 0.1}
    return [{"params": [module.second, module.unused]}, other]


def only_first(module):
    return [module.first]


def plain_run(module, optimizer):
    losses = []
    for x in BLOCK[0]:
        optimizer.zero_grad()
        losses.append(module(x)["loss"])
        losses[-1].sum().backward()
        optimizer.step()
    return torch.stack(losses).mean(0)


def new_settings(module, optimizer):
    optimizer.param_groups[-1].update(lr=torch.tensor(0.25), alpha=0.3, eps=0.01)


def load_other_state(module, optimizer):
    state = copy.deepcopy(optimizer.state_dict())
    state["param_groups"][0]["lr"] = 0.002
    for entry in state["state"].values():
        entry["square_avg"] = (entry["square_avg"] + 1).mT.contiguous().mT
    optimizer.load_state_dict(state)
    module.load_state_dict(Small().state_dict())


@pytest.mark.parametrize(
    ("groups", "change"),
    [
        (one_group, new_settings),
        (two_groups, new_settings),
        (two_groups, load_other_state),
        (one_group, lambda module, _: module.first.requires_grad_(False)),
        (only_first, lambda module, o: o.add_param_group({"params": [module.second], "lr": 0.1})),
    ],
)
def test_it_follows_what_changes_between_runs(groups, change):
    ours, theirs = Small(), Small()
    fused = FusedRMSprop(groups(ours), lr=0.01, alpha=0.9)
    stock = torch.optim.RMSprop(groups(theirs), lr=0.01, alpha=0.9)
    program = Program(ours, fused, EXAMPLE)
    torch.testing.assert_close(program.run(BLOCK)["loss"], plain_run(theirs, stock))
    theirs.zero_grad()
    change(ours, fused)
    change(theirs, stock)
    torch.testing.assert_close(program.run(BLOCK)["loss"], plain_run(theirs, stock))
    torch.testing.assert_close(ours.state_dict(), theirs.state_dict(), rtol=0, atol=1e-10)
    assert ours.unused not in fused.state


def test_a_scheduler_sees_its_steps():
    module = Small()
    optimizer = FusedRMSprop(module.parameters())
    scheduler = torch.optim.lr_scheduler.ExponentialLR(optimizer, 0.0)
    program = Program(module, optimizer, EXAMPLE)
    program.run(BLOCK)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        scheduler.step()
    before = module.first.clone()
    program.run(BLOCK)
    assert torch.equal(module.first, before)


@pytest.mark.parametrize(
    ("twist", "reason"),
    [
        (lambda loss: loss / loss.sum().item(), "item"),
        (lambda loss: loss / loss.tolist()[0], "tolist"),
        (lambda loss: loss / float(loss.detach().numpy()[0]), "numpy"),
        (lambda loss: loss * torch.rand_like(loss), "rand_like"),
        (lambda loss: loss * random.random(), "changes from step to step"),
        (lambda loss: loss * loss.mean(), "depends on the others"),
        (lambda loss: loss.sum(), "one number for each repeat"),
        (lambda loss: torch.rsub(loss, 1, alpha=2), "rsub with options"),
        (lambda loss: loss.detach(), "no trained weight"),
    ],
)
def test_an_objective_that_it_cannot_match_is_refused(twist, reason):
    module = Small(twist)
    before = torch.get_rng_state()
    with pytest.raises(NotCompilable, match=reason):
        Program(module, FusedRMSprop(module.parameters()), EXAMPLE)
    assert torch.equal(torch.get_rng_state(), before)


@pytest.mark.parametrize("kind", [torch.optim.Adam, type("Subclass", (FusedRMSprop,), {})])
def test_another_optimizer_is_refused(kind):
    module = Small()
    with pytest.raises(NotCompilable, match="only FusedRMSprop"):
        Program(module, kind(module.parameters()), EXAMPLE)


@pytest.mark.parametrize(
    "registrar",
    [
        lambda module, _: module.register_forward_hook,
        lambda module, _: module.register_full_backward_hook,
        lambda module, _: module.first.register_hook,
        lambda module, _: module.first.register_post_accumulate_grad_hook,
        lambda _, optimizer: optimizer.register_step_post_hook,
        lambda *_: nn.modules.module.register_module_forward_pre_hook,
    ],
)
def test_a_hook_is_refused_even_if_it_comes_late(registrar):
    module = Small()
    optimizer = FusedRMSprop(module.parameters())
    program = Program(module, optimizer, EXAMPLE)
    with registrar(module, optimizer)(lambda *_: None), pytest.raises(NotCompilable, match="hook"):
        program.run(BLOCK)
    assert torch.equal(module.first, Small().first)


@pytest.mark.parametrize("part", ["_python_dispatch", "TorchDispatchMode", "_step_pre_hooks"])
def test_without_a_private_part_of_torch_the_plain_step_remains(part, monkeypatch):
    module = Small()
    optimizer = FusedRMSprop(module.parameters())
    with monkeypatch.context() as patch:
        if part == "_python_dispatch":
            patch.setitem(sys.modules, "torch.utils._python_dispatch", None)
        elif part == "TorchDispatchMode":
            patch.delattr("torch.utils._python_dispatch.TorchDispatchMode")
        else:
            patch.delattr(optimizer, "_optimizer_step_pre_hooks")
        with pytest.raises(NotCompilable, match=f"torch has no .*{part}"):
            Program(module, optimizer, EXAMPLE)
    other = Small()
    expected = plain_run(other, torch.optim.RMSprop(other.parameters()))
    torch.testing.assert_close(plain_run(module, optimizer), expected)
