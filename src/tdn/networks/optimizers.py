"""RMSProp in one pass over the weights."""

from collections.abc import Iterable

import torch
from torch import Tensor


class FusedRMSprop(torch.optim.Optimizer):
    """The steps of `torch.optim.RMSprop`, which has no fused kernel of its own.

    Adam without momentum is RMSProp once its bias correction has died away, so Adam's fused kernel
    is called with a step count at which it has.
    """

    def __init__(self, params: Iterable[Tensor], lr: float, alpha: float, eps: float) -> None:
        super().__init__(params, {"lr": lr, "alpha": alpha, "eps": eps})

    def step(self, closure: None = None) -> None:  # type: ignore[override]
        for group in self.param_groups:
            weights = group["params"]
            for weight in weights:
                if not self.state[weight]:
                    self.state[weight] = {
                        "square_avg": torch.zeros_like(weight),
                        "scratch": torch.zeros_like(weight),
                    }
            states = [self.state[weight] for weight in weights]
            with torch.no_grad():
                torch._fused_adam_(
                    weights,
                    [weight.grad for weight in weights],
                    [state["scratch"] for state in states],
                    [state["square_avg"] for state in states],
                    [],
                    [torch.full((), 1e30, device=weights[0].device)] * len(weights),
                    lr=group["lr"],
                    beta1=0.0,
                    beta2=group["alpha"],
                    weight_decay=0.0,
                    eps=group["eps"],
                    amsgrad=False,
                    maximize=False,
                )
