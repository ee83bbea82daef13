"""RMSProp in one pass over the weights."""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor
from torch.optim.adam import adam

from tdn.errors import TdnError

_LATE_STEP = 1e30  # Adam's bias correction has died away by then.
_FUSED_DEVICES = ("cpu", "cuda")
_NOT_OFFERED = ("weight_decay", "momentum", "centered", "maximize")  # Of torch.optim.RMSprop.


class FusedRMSprop(torch.optim.Optimizer):
    """The steps of `torch.optim.RMSprop`, which has no fused kernel of its own.

    Adam without momentum is RMSProp once its bias correction has died away, so Adam's fused kernel
    is called with a step count at which it has.
    """

    def __init__(
        self,
        params: Iterable[Tensor] | Iterable[dict[str, Any]],
        lr: float = 1e-2,
        alpha: float = 0.99,
        eps: float = 1e-8,
    ) -> None:
        super().__init__(params, {"lr": lr, "alpha": alpha, "eps": eps})

    def square_average(self, weight: Tensor) -> Tensor:
        """The running mean of a weight's squared gradient, contiguous."""
        state = self.state[weight]
        average = state["square_avg"] if "square_avg" in state else torch.zeros_like(weight)
        state["square_avg"] = average.contiguous()
        return state["square_avg"]

    def settings(self, group: dict[str, Any]) -> tuple[float, float, float]:
        """A parameter group's `lr`, `alpha` and `eps`, as they are now."""
        for name in _NOT_OFFERED:
            if group.get(name):
                raise TdnError(f"FusedRMSprop has no {name}. Use torch.optim.RMSprop.")
        return float(group["lr"]), float(group["alpha"]), float(group["eps"])

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        """Move every weight that has a gradient. Returns what `closure` does."""
        loss = None
        if closure is not None:
            with torch.enable_grad():
                loss = closure()
        with torch.no_grad():
            for group in self.param_groups:
                self._step_group(group)
        return loss

    def _step_group(self, group: dict[str, Any]) -> None:
        lr, alpha, eps = self.settings(group)
        weights = [weight for weight in group["params"] if weight.grad is not None]
        if not weights:
            return
        # The fused kernel walks memory in order, whatever the strides say.
        fused = all(w.is_contiguous() and w.device.type in _FUSED_DEVICES for w in weights)
        late = torch.full((len(weights),), _LATE_STEP, dtype=torch.float32)
        adam(
            weights,
            [weight.grad.contiguous() for weight in weights],
            [torch.zeros_like(weight) for weight in weights],
            [self.square_average(weight) for weight in weights],
            [],
            list(late.to(weights[0].device if fused else "cpu").unbind()),
            fused=fused,
            lr=lr,
            beta1=0.0,
            beta2=alpha,
            weight_decay=0.0,
            eps=eps,
            amsgrad=False,
            maximize=False,
        )
