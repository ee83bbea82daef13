"""Finding, checking and building from the Hydra config."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, InstantiationException
from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from tdn.errors import TdnError, require_count, require_number, warn
from tdn.experiment.options import usable_window, warn_of_idle_options, with_optimizer
from tdn.installs import needing_training


def config_dir() -> str:
    """A wheel carries `conf` inside the package; a checkout has it at the top."""
    package = Path(__file__).resolve().parents[1]
    return str(package / "conf" if (package / "conf").is_dir() else package.parents[1] / "conf")


def compose_config(overrides: Sequence[str]) -> dict[str, Any]:
    """What `train.py` makes of these overrides, for callers that are not Hydra applications."""
    hydra = GlobalHydra.instance()
    outer, hydra.hydra = hydra.hydra, None  # The caller may be inside a Hydra app of their own.
    try:
        with initialize_config_dir(config_dir(), version_base="1.3"):
            config = compose("train", list(overrides), return_hydra_config=True)
    except HydraException as error:
        raise wrong_override(error) from error
    finally:
        GlobalHydra.instance().hydra = outer
    with open_dict(config):
        chosen = config.pop("hydra").runtime.choices
        config.choices = {group: chosen[group] for group in config.choices}
    settings = resolve(config)
    warn_of_idle_options(settings, overrides)
    warn_of_unread_keys(config, overrides)
    return settings


def warn_of_unread_keys(config: DictConfig, overrides: Sequence[str]) -> None:
    """Hydra lets + add any key. One that the config neither has nor refers to does nothing."""
    added = [re.split("[.=]", each.lstrip("+"))[0] for each in overrides if each.startswith("+")]
    if not added:
        return
    shipped = OmegaConf.load(Path(config_dir(), "train.yaml"))
    groups = {path.name for path in Path(config_dir()).iterdir()}
    written = str(OmegaConf.to_container(config, resolve=False))
    for key in dict.fromkeys(added):
        is_read = (
            key in shipped or key in groups or re.search(rf"\$\{{\.*{re.escape(key)}\b", written)
        )
        if key in config and not is_read:
            mend = "To go on with a run, give resume=FOLDER" if "ckpt" in key else "Check its name"
            warn(f"Setting {key} has no effect: nothing reads it. {mend}.")


def wrong_override(error: HydraException) -> TdnError:
    return TdnError(f"Wrong override: {str(error).split('Config search')[0].strip()}")


def resolve(config: DictConfig) -> dict[str, Any]:
    """Plain, checked values."""
    try:
        plain: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    except MissingMandatoryValue as error:
        raise TdnError(f"{error.full_key} is needed. Add {error.full_key}=...") from error
    except OmegaConfBaseException as error:
        raise TdnError(f"Wrong config: {str(error).splitlines()[0]}") from error
    for name in ("repeats", "epochs", "batch_size", "threads"):
        require_count(name, plain[name])
    require_count("seed", plain["seed"], least=0)
    for name, least in [("epoch_rows", 1), ("fit_rows", 1000), ("validation_rows", 1)]:
        if plain.setdefault(name, None) is not None:
            require_count(name, plain[name], least)
    if not {"_target_", "candidates"} & set(plain.get("model") or ()):
        raise TdnError(
            "The model's config has no _target_. Name its class there. If the file has the line "
            "'# @package _global_', that must be its first."
        )
    if plain.setdefault("window", None) is not None:
        require_count("window", plain["window"])
        plain["window"] = usable_window(plain)
    require_number("lr", plain["lr"], 1e-12)
    require_number("far (a fraction: 0.01 is 1 %)", plain["far"], 1e-9, 0.499)
    for name in ("compile", "robust"):
        if plain.setdefault(name, "auto") not in ("auto", True, False):
            raise TdnError(f"{name} is {plain[name]!r}. Give auto, true or false.")
    if (interval := plain.setdefault("scheduler_interval", "epoch")) not in ("epoch", "step"):
        raise TdnError(f"scheduler_interval is {interval!r}. Give epoch or step.")
    plain.setdefault("scheduler", None)
    plain.setdefault("callbacks", {})
    if plain["choices"].get("optimizer", "paper") != "paper":
        plain["model"] = with_optimizer(plain["model"], plain["optimizer"])
    return dict(plain)


def build(node: Any, *args: Any, **kwargs: Any) -> Any:
    """Call a node's `_target_`. A wrong value in it becomes a message, not a traceback."""
    try:
        # The arguments bypass Hydra, which would turn dataclasses among them into configs.
        with needing_training():
            return instantiate(node, _partial_=True, _convert_="all")(*args, **kwargs)
    except TdnError:
        raise
    except (InstantiationException, TypeError, ValueError) as error:
        cause = error.__cause__ or error
        if isinstance(cause, TdnError):
            raise cause from None
        reason = str(cause).splitlines()[0]
        raise TdnError(f"Cannot build {node['_target_']}: {reason}. Check its config.") from error
