"""The two ends of training under a stock Trainer: data by its config name, and then a Monitor."""

from collections.abc import Sequence
from typing import Any, cast

from lightning.pytorch import LightningModule

from tdn.data.modules import PlantData
from tdn.errors import TdnError
from tdn.experiment.config import build, compose_config
from tdn.experiment.fitting import settings_for
from tdn.fitting.assemble import assemble
from tdn.models.exporting import export_module
from tdn.models.phase import Method
from tdn.monitoring.monitor import Monitor

MONITOR_KEYS = ("far", "monitor", "estimator")


def plant_data(name: str, overrides: Sequence[str] = (), **options: Any) -> PlantData:
    """The source that `data=name` selects. `options` are those of `PlantData`."""
    _require_keys(overrides, ["data"])
    config = compose_config([f"data={name}", f"seed={options.get('seed', 0)}", *overrides])
    return PlantData(build(config["data"]), **options)


def monitor_of(
    module: Method | LightningModule,
    data: PlantData,
    overrides: Sequence[str] = (),
    repeat: int = 0,
) -> Monitor:
    """One repeat of a module trained on `data`, with limits set on the training rows."""
    _require_keys(overrides, MONITOR_KEYS)
    config = compose_config(overrides)
    if not hasattr(module, "phases"):
        if repeat != 0:
            raise TdnError(f"repeat is {repeat}, and a plain module is one repeat. Leave it out.")
        windows = data.windows(data.values, data.starts).required("training")
        network = export_module(cast(LightningModule, module), windows, data.gaussian)
        return assemble(data.prepared, network, settings_for(None, config))
    module = cast(Method, module)
    if data.window is not None:
        raise TdnError(f"{type(module).__name__} sees single rows. Leave out window.")
    if not all(x[repeat].isfinite().all() for phase in module.phases() for x in phase.parameters()):
        raise TdnError("The weights are not finite: the loss diverged. Lower the learning rate.")
    model = module.export(repeat, data.scaled(data.values))
    return assemble(data.prepared, model, settings_for(module, config))


def _require_keys(overrides: Sequence[str], keys: Sequence[str]) -> None:
    """Any other key would be ignored."""
    for override in overrides:
        if override.lstrip("+~").split("=")[0].split(".")[0] not in keys:
            raise TdnError(f"{override} has no effect here. Override only {', '.join(keys)}.")
