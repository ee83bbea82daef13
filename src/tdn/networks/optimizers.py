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

    def square_average(self, weight: Tensor) -> Tensor:
        if not self.state[weight]:
            self.state[weight]["square_avg"] = torch.zeros_like(weight)
        return self.state[weight]["square_avg"]

    def step(self, closure: None = None) -> None:  # type: ignore[override]
        for group in self.param_groups:
            weights = group["params"]
            with torch.no_grad():
                torch._fused_adam_(
                    weights,
                    [weight.grad for weight in weights],
                    [torch.zeros_like(weight) for weight in weights],
                    [self.square_average(weight) for weight in weights],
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
