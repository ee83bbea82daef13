"""Which training options reach the chosen model, and a word about those that cannot."""

import re
from collections.abc import Sequence
from typing import Any

from tdn.errors import warn

TRAINING = ("optimizer", "scheduler", "scheduler_interval", "callbacks", "trainer", "lr")
SCHEDULE = ("epochs", "batch_size", "epoch_rows", "validation_rows", "compile")


def is_closed_form(model: dict[str, Any]) -> bool:
    """Whether a model's config names one that is computed directly, and so needs no torch."""
    return str(model.get("_target_")).startswith("tdn.models.closed_form.")


def with_optimizer(node: Any, optimizer: dict[str, Any]) -> Any:
    """A model's config with this optimizer, even where the model has one of its own."""
    if not isinstance(node, dict):
        return node
    return {
        key: optimizer if key == "optimizer" else with_optimizer(value, optimizer)
        for key, value in node.items()
    }


def warn_of_idle_options(
    config: dict[str, Any], overrides: Sequence[str], also: Sequence[str] = ()
) -> None:
    """Name the overrides that have no effect. `also` has more keys that only training reads."""
    model, name = config["model"], config["choices"]["model"]
    if is_closed_form(model):
        _warn(_given(overrides, [*TRAINING, *also]), f"model={name} trains nothing")
        return
    if config["scheduler"] is None:
        _warn(_given(overrides, ["scheduler_interval"]), "there is no scheduler")
    optimizers = _optimizers(model)
    if config["choices"].get("optimizer", "paper") != "paper":
        own = [key for key in _given(overrides, ["model"]) if ".optimizer" in key]
        _warn(own, "optimizer= replaces the model's own; set optimizer.* instead")
    elif optimizers and config["optimizer"] not in optimizers:
        reason = f"model={name} has an optimizer of its own; set that, or choose optimizer=adam"
        _warn(_given(overrides, ["optimizer", "lr"]), reason)


def _optimizers(node: Any) -> list[Any]:
    if not isinstance(node, dict):
        return []
    nested = [each for value in node.values() for each in _optimizers(value)]
    return [node["optimizer"], *nested] if "optimizer" in node else nested


def _given(overrides: Sequence[str], roots: Sequence[str]) -> list[str]:
    """The keys of the overrides that set one of `roots`, or something under it."""
    keys = [override.partition("=")[0].lstrip("+~") for override in overrides]
    return [key for key in keys if re.split(r"[./@]", key)[0] in roots]


def _warn(keys: Sequence[str], reason: str) -> None:
    if keys:
        warn(f"Setting {', '.join(keys)} has no effect: {reason}.")
