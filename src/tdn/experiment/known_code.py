"""Whether a phase runs only code of which we know that a shortcut leaves its result alone."""

import inspect
import sys
from collections.abc import Iterator
from typing import Any

from lightning.pytorch import LightningModule
from torch import nn

from tdn.models.phase import Phase
from tdn.networks.layers import ACTIVATIONS

PACKAGES = {"tdn", "torch", "torchmetrics", "lightning", "numpy", *sys.stdlib_module_names}
# What changes from step to step, and would be frozen in a compiled step.
CHANGING = {"current_epoch", "global_step", "trainer", "steps", "history"}
MODULE_HOOKS = ("_forward_hooks", "_forward_pre_hooks", "_backward_hooks", "_backward_pre_hooks")
WEIGHT_HOOKS = ("_backward_hooks", "_post_accumulate_grad_hooks")


def is_known(dotted_name: str) -> bool:
    package = dotted_name.partition(".")[0]
    return package in PACKAGES and package != "unittest"  # A mock is a patch.


def is_foreign(value: Any) -> bool:
    """Whether this is something to call that was written outside the packages we know."""
    if inspect.isfunction(value):
        return not is_known(value.__globals__.get("__name__", ""))
    return callable(value) and not is_known(getattr(value, "__module__", None) or "torch")


def foreign_code(module: Phase) -> str | None:
    """The first thing found that could make one step differ from the next, in words."""
    return next(_findings(module), None)


def _findings(module: Phase) -> Iterator[str]:
    promised = vars(type(module)).get("compilable", False)
    for part in module.modules():
        name = type(part).__name__
        if not (promised or is_known(type(part).__module__)):
            yield f"{name} is not a class of tdn, and does not set compilable = True"
        if any(getattr(part, hooks, None) for hooks in MODULE_HOOKS):
            yield f"{name} has hooks"
        for key, value in vars(part).items():
            if callable(value) and hasattr(type(part), key) and not key.startswith("_"):
                yield f"{name}.{key} is replaced"
        for cls in type(part).__mro__:
            yield from _in_class(cls)
    if any(getattr(w, hooks, None) for w in module.parameters() for hooks in WEIGHT_HOOKS):
        yield "a weight has hooks"
    if any(getattr(nn.modules.module, f"_global{hooks}", None) for hooks in MODULE_HOOKS):
        yield "torch has hooks on every module"
    if any(map(is_foreign, ACTIVATIONS.values())):
        yield "an activation is replaced"


def _in_class(cls: type) -> Iterator[str]:
    shipped = cls.__module__.startswith("tdn.")
    if not shipped and is_known(cls.__module__):
        return
    for key, value in vars(cls).items():
        if shipped and is_foreign(value):
            yield f"{cls.__name__}.{key} is replaced"
        if key.startswith("__") or not inspect.isfunction(value):
            continue
        if not shipped and issubclass(cls, Phase) and hasattr(LightningModule, key):
            yield f"{cls.__name__} overrides {key}"
        if cls is not Phase and (read := CHANGING & set(value.__code__.co_names)):
            yield f"{cls.__name__}.{key} reads {min(read)}"
    if shipped:
        for key, value in vars(sys.modules[cls.__module__]).items():
            if inspect.isfunction(value) and is_foreign(value):
                yield f"{cls.__module__}.{key} is replaced"
