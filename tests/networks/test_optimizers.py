from pathlib import Path

import pytest
import torch

import tdn
from tdn.networks.optimizers import FusedRMSprop

RELEASED = sorted((Path(__file__).parents[1] / "fixtures/v1/runs/tdn_d2").rglob("*.ckpt"))


def scheduled(kind):
    start = torch.linspace(-1, 2, 35, dtype=torch.float64).reshape(5, 7)
    dense, strided, idle = (x.clone().requires_grad_() for x in (start, start.T, start))
    groups = [{"params": [dense, idle]}, {"params": [strided], "lr": 0.1, "alpha": 0.5}]
    optimizer = kind(groups)
    scheduler = torch.optim.lr_scheduler.StepLR(optimizer, 2, 0.5)

    def closure():
        optimizer.zero_grad()
        loss = (dense**3 - dense * strided.T).sum()
        loss.backward()
        dense.grad = dense.grad.T.contiguous().T
        return loss

    losses = []
    for _ in range(6):
        losses.append(optimizer.step(closure))
        scheduler.step()
    return dense, strided, idle, losses


def test_closures_groups_strides_and_schedulers_work_as_in_torchs_own():
    ours, theirs = scheduled(FusedRMSprop), scheduled(torch.optim.RMSprop)
    torch.testing.assert_close(ours, theirs, rtol=1e-12, atol=1e-12)


def test_an_option_that_it_lacks_is_refused():
    optimizer = FusedRMSprop([{"params": [torch.ones(1)], "weight_decay": 0.1}])
    with pytest.raises(tdn.TdnError, match="weight_decay"):
        optimizer.step()


def test_it_carries_on_from_a_released_checkpoint():
    (saved,) = torch.load(RELEASED[0], weights_only=True)["optimizer_states"]
    (group,) = saved["param_groups"]
    averages = [saved["state"][index]["square_avg"].clone() for index in group["params"]]
    weights = [torch.zeros_like(average) for average in averages]
    optimizer = FusedRMSprop(weights)
    optimizer.load_state_dict(saved)
    for weight in weights:
        weight.grad = torch.ones_like(weight)
    optimizer.step()
    for weight, average in zip(weights, averages, strict=True):
        root = (group["alpha"] * average + 1 - group["alpha"]).sqrt()
        torch.testing.assert_close(weight, -group["lr"] / (root + group["eps"]), rtol=1e-5, atol=0)
