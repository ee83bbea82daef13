"""Which training options reach the chosen model, and a word about those that cannot."""

import inspect
import re
from collections.abc import Sequence
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from hydra.utils import get_object

from tdn.errors import TdnError, warn

TRAINING = ("optimizer", "scheduler", "scheduler_interval", "callbacks", "trainer", "lr")
SCHEDULE = ("epochs", "batch_size", "epoch_rows", "validation_rows", "compile")


def is_closed_form(model: dict[str, Any]) -> bool:
    """Whether a model's config names one that is computed directly, and so needs no torch."""
    return str(model.get("_target_")).startswith("tdn.models.closed_form.")


def is_plain_module(model: dict[str, Any]) -> bool:
    """Whether a model's config names something that knows nothing of phases and seeds."""
    name = str(model.get("_target_"))
    if "_target_" not in model or name.startswith("tdn."):
        return name.startswith("tdn.models.lstm_ae.")  # This spares importing torch.
    try:
        target = get_object(name)
        takes = inspect.signature(target).parameters
    except Exception:  # Building it will say what is wrong.
        return False
    if inspect.isclass(target):
        return not hasattr(target, "phases") and "seeds" not in takes
    return "seeds" not in takes and all(each.kind != each.VAR_KEYWORD for each in takes.values())


def usable_window(config: dict[str, Any]) -> int | None:
    """A model of single rows refuses `window`, except in a sweep, where others may need it."""
    model, window = config["model"], config["window"]
    if window is None or any(map(is_plain_module, model.get("candidates", {"": model}).values())):
        return window
    if "_target_" in model and not model["_target_"].startswith("tdn."):
        try:
            get_object(model["_target_"])
        except Exception:  # That is the real mistake, and building it will say so.
            return window
    reason = f"model={config['choices']['model']} sees one row at a time"
    if not (HydraConfig.initialized() and HydraConfig.get().mode == RunMode.MULTIRUN):
        raise TdnError(f"window={window} is refused: {reason}. Drop it, or try model=lstm_ae.")
    _warn(["window"], reason)
    return None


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
    if is_plain_module(model):
        read = list(model.values())
        idle = ["scheduler", "scheduler_interval", "compile"]
        if config["optimizer"] not in read:
            idle += ["optimizer"] if config["lr"] in read else ["optimizer", "lr"]
        _warn(_given(overrides, idle), f"{model['_target_']} configures its own training")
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
