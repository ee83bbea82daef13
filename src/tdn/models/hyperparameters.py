"""A module's arguments as plain values, so that its checkpoint loads under `weights_only`.

A class is saved as its name and arguments. On loading, the name is looked up among the classes that
may serve as that argument. Nothing is ever imported because a file names it.
"""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from lightning.pytorch import LightningModule

from tdn.data.faults import ManySizedFaults, RandomFaults
from tdn.errors import TdnError
from tdn.networks.optimizers import FusedRMSprop

OPTIMIZERS: list[type] = [
    FusedRMSprop,
    *(
        kind
        for kind in vars(torch.optim).values()
        if isinstance(kind, type) and issubclass(kind, torch.optim.Optimizer)
    ),
]


def remember(module: LightningModule, **arguments: Any) -> None:
    """Add to the module's `hparams`. They are not logged: a run logs its whole config."""
    module.save_hyperparameters(plain(arguments), logger=False)


def plain(value: Any) -> Any:
    """Numbers, text, lists, tuples and dicts alone."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return tuple(plain(item) for item in value)
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [plain(item) for item in value]
    if isinstance(value, partial) and not value.args:
        return {"class": _name(value.func), "arguments": plain(value.keywords)}
    if isinstance(value, type):
        return {"class": _name(value), "arguments": {}}
    if isinstance(value, RandomFaults):
        return {"class": _name(type(value)), "arguments": plain(dataclasses.asdict(value))}
    return {"class": _name(value), "arguments": None}  # Such as a lambda, which cannot be saved.


def factory(argument: str, value: Any, known: Iterable[type]) -> Callable[..., Any]:
    """A callable as it is, or the one that `plain` described."""
    if not isinstance(value, Mapping):
        return value
    for kind in known:
        if value.get("class") == _name(kind) and isinstance(value.get("arguments"), Mapping):
            return partial(kind, **value["arguments"])
    raise TdnError(
        f"The saved {argument} is {value.get('class')!r}, which tdn does not build from a file. "
        f"Give it yourself: load_from_checkpoint(path, {argument}=...)."
    )


def optimizer_from(value: Any) -> Callable[..., torch.optim.Optimizer]:
    """An unknown optimizer is refused only if training needs it, so the weights still load."""
    if isinstance(value, partial):
        # A NumPy rate would reach the checkpoint through the optimizer's own state.
        numbers = {k: x.item() for k, x in value.keywords.items() if isinstance(x, np.generic)}
        return partial(value, **numbers) if numbers else value
    if not isinstance(value, Mapping):
        return value
    return lambda weights: factory("optimizer", value, OPTIMIZERS)(weights)


def faults_from(value: Any) -> RandomFaults:
    if not isinstance(value, Mapping):
        return value
    return factory("faults", value, [RandomFaults, ManySizedFaults])()


def _name(value: Any) -> str:
    named = value if hasattr(value, "__qualname__") else type(value)
    return f"{named.__module__}.{named.__qualname__}"
