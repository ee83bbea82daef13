"""Every private part of torch that we use. If one vanishes, PyTorch trains the step as usual."""

import importlib
from collections.abc import Callable
from typing import Any

import torch
from torch import nn

# Torch has no public way to ask whether a hook is registered. These hold them.
_MODULE_HOOKS = ("_forward_hooks", "_forward_pre_hooks", "_backward_hooks", "_backward_pre_hooks")
_WEIGHT_HOOKS = ("_backward_hooks", "_post_accumulate_grad_hooks")
_OPTIMIZER_HOOKS = ("_optimizer_step_pre_hooks", "_optimizer_step_post_hooks")
_GLOBAL_HOOKS = {
    "torch.nn.modules.module": tuple(f"_global{name}" for name in _MODULE_HOOKS),
    "torch.optim.optimizer": ("_global_optimizer_pre_hooks", "_global_optimizer_post_hooks"),
}


class Vanished(Exception):
    """This version of torch lacks a private part."""


def intercepting(handle: Callable[[Any, Any, dict[str, Any]], Any]) -> Any:
    """A context in which `handle(operator, args, kwargs)` runs each operator, backward ones too."""
    base = _part(_module("torch.utils._python_dispatch"), "TorchDispatchMode")

    class Mode(base):  # type: ignore[misc, valid-type]
        def __torch_dispatch__(
            self, func: Any, types: Any, args: Any = (), kwargs: Any = None
        ) -> Any:
            return handle(func, args, kwargs or {})

    return Mode()


def has_hooks(module: nn.Module, optimizer: torch.optim.Optimizer) -> bool:
    """Whether a plain step would call someone's hook, or their stand-in for `optimizer.step`."""
    holders: list[tuple[Any, tuple[str, ...]]] = [(optimizer, _OPTIMIZER_HOOKS)]
    holders += [(part, _MODULE_HOOKS) for part in module.modules()]
    holders += [(weight, _WEIGHT_HOOKS) for weight in module.parameters()]
    holders += [(_module(name), hooks) for name, hooks in _GLOBAL_HOOKS.items()]
    if any(_part(holder, name) for holder, names in holders for name in names):
        return True
    stand_in = vars(optimizer).get("step")  # A scheduler's only notes that it was called.
    return stand_in is not None and not hasattr(stand_in, "_wrapped_by_lr_sched")


def note_step(optimizer: Any) -> None:
    """Tell a scheduler that the optimizer has stepped, or it warns that it was called too soon."""
    optimizer._opt_called = True


def _module(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise Vanished(name) from error


def _part(holder: Any, name: str) -> Any:
    try:
        return getattr(holder, name)
    except AttributeError as error:
        raise Vanished(name) from error
