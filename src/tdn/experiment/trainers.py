"""A Lightning Trainer for one phase. Each option of `trainer` is honoured or refused."""

import inspect
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.callbacks import (
    EarlyStopping,
    ModelCheckpoint,
    ModelSummary,
    RichModelSummary,
    RichProgressBar,
    TQDMProgressBar,
)
from lightning.pytorch.callbacks.progress import ProgressBar
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins.environments import ClusterEnvironment, LightningEnvironment
from lightning.pytorch.strategies import SingleDeviceStrategy
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from tdn.errors import TdnError
from tdn.experiment.callbacks import EndOfEpoch, ShowProgress
from tdn.experiment.config import build
from tdn.experiment.torch_seeds import SeededEpochs
from tdn.models.phase import Phase

ONE_DEVICE = "a run is one process on one device; a sweep (-m) spreads runs over several"
NO_LOOP = "the test runs are scored by the fitted monitor, not by a loop of the Trainer"
# Why each of these options must keep Lightning's default.
REFUSED = {
    "num_nodes": ONE_DEVICE,
    "sync_batchnorm": ONE_DEVICE,
    "use_distributed_sampler": ONE_DEVICE,
    "limit_test_batches": NO_LOOP,
    "limit_predict_batches": NO_LOOP,
    "overfit_batches": "the batches are drawn anew each epoch; try limit_train_batches",
    "barebones": "it turns off the logging and the checkpoints that a run needs",
    "model_registry": "a run keeps its models in its own folder",
}
# Each switch of the Trainer, and the kind of callback that it allows.
SWITCHES = {
    "enable_checkpointing": ModelCheckpoint,
    "enable_progress_bar": ProgressBar,
    "enable_model_summary": ModelSummary,
}
# Lightning's callbacks that do not need to see each step. A subclass may.
PER_EPOCH = (EarlyStopping, ModelSummary, RichModelSummary, RichProgressBar, TQDMProgressBar)


def make_trainer(
    config: dict[str, Any], checkpoint: Path | None, logger: Logger | None, module: Phase
) -> Trainer:
    """A new Trainer with new callbacks. `checkpoint` is the file that the phase resumes from."""
    own = [SeededEpochs(module.seeds[0], module.phase), EndOfEpoch(checkpoint)]
    return assemble_trainer(config, checkpoint, logger, module.phase, own, ShowProgress())


def assemble_trainer(
    config: dict[str, Any],
    checkpoint: Path | None,
    logger: Logger | None,
    name: str,
    own: list[Callback],
    display: Callback | None = None,
) -> Trainer:
    """`own` follow the config's callbacks. `display` shows progress, unless Lightning does."""
    options = dict(config["trainer"])
    _refuse_options(options)
    _try_optimizer(config["optimizer"])
    folder = _phase_folder(config, checkpoint, name)
    if logger is None and checkpoint is None and options.get("logger"):
        logger = make_logger(config, folder)  # There is no run to have made it.
    try:
        callbacks = _callbacks(config, folder, display)
        arguments = {
            "callbacks": [*callbacks, *own],
            "logger": logger or False,
            "plugins": _plugins(options.get("plugins")),
            "default_root_dir": folder,
            **_switches(options, callbacks),
        }
        # The run logs its settings once, with its results, and not once for each phase.
        options.setdefault("enable_autolog_hparams", False)
        others = {key: value for key, value in options.items() if key not in arguments}
        trainer: Trainer = build(others, **arguments)
    except (MisconfigurationException, ModuleNotFoundError) as error:
        raise misconfigured(error) from error
    if not isinstance(trainer.strategy, SingleDeviceStrategy):
        raise TdnError(f"trainer.devices or trainer.strategy is refused: {ONE_DEVICE}.")
    if options.get("profiler"):
        _keep_profile(trainer, folder)
    for callback in trainer.callbacks:  # type: ignore[attr-defined]
        if _works_per_epoch(callback):
            callback.per_epoch = True
    return trainer


def make_logger(config: dict[str, Any], folder: Path) -> Logger | None:
    """The logger of `trainer.logger` if that is given, or else that of the `logger` group."""
    given = config["trainer"].get("logger")
    if given is True and not config["logger"]:
        raise TdnError("trainer.logger=true is refused: logger=none says otherwise. Drop one.")
    nodes = _nodes("logger", config["logger"] if given in (None, True) else given or None)
    if len(nodes) > 1:
        raise TdnError("Several loggers are refused: a run has one. Choose it with logger=...")
    if not nodes:
        return None
    place = {} if nodes[0].get("save_dir") else {"save_dir": folder}
    logger: Logger = build(nodes[0], **place)
    return logger


def is_watched(config: dict[str, Any]) -> bool:
    """Whether the config asks for callbacks, plugins or reports, which need training to happen."""
    names = ("callbacks", "plugins", "profiler", *SWITCHES)
    return bool(config.get("callbacks")) or any(config["trainer"].get(name) for name in names)


def misconfigured(error: Exception) -> TdnError:
    return TdnError(f"Lightning refuses these settings: {' '.join(str(error).split())}")


def _refuse_options(options: dict[str, Any]) -> None:
    parameters = inspect.signature(Trainer.__init__).parameters
    for name, reason in REFUSED.items():
        if name in options and name in parameters and options[name] != parameters[name].default:
            raise TdnError(f"trainer.{name} is refused: {reason}.")
    if options.get("precision") == "16-true":
        raise TdnError(
            "trainer.precision=16-true is refused: an optimizer's small numbers become zero in "
            "it. Give 32-true, or bf16-mixed."
        )
    if options.get("max_epochs") == 0 or options.get("max_steps") == 0:
        raise TdnError("A limit of no epochs or steps is refused: nothing would be trained.")
    if options.get("limit_train_batches") == 0:
        raise TdnError("trainer.limit_train_batches=0 is refused: nothing would be trained.")


def _try_optimizer(node: dict[str, Any]) -> None:
    """Name a wrong setting now. In training it would be a traceback from inside Lightning."""
    if node["_target_"].startswith(("torch.optim.", "tdn.")):  # Others may need real weights.
        build(node, [torch.zeros(1, 1, 1, requires_grad=True)])


def _phase_folder(config: dict[str, Any], checkpoint: Path | None, phase: str) -> Path:
    """Where Lightning's own checkpoints and profiles go. It is made only when it is used."""
    if root := config["trainer"].get("default_root_dir"):
        return Path(root, phase)
    if checkpoint is None:
        return Path(config["output_dir"], "checkpoints", phase)
    return checkpoint.parent / phase


def _nodes(name: str, given: Any) -> list[dict[str, Any]]:
    """One node, a list of them or a mapping of names to them, as a list without the nulls."""
    if isinstance(given, dict) and "_target_" not in given:
        given = list(given.values())
    nodes = [node for node in (given if isinstance(given, list) else [given]) if node is not None]
    for node in nodes:
        if not (isinstance(node, dict) and "_target_" in node):
            raise TdnError(f"{name} holds {node!r}. Give a class, as in {{_target_: my.Class}}.")
    return nodes


def _callbacks(config: dict[str, Any], folder: Path, display: Callback | None) -> list[Callback]:
    options = config["trainer"]
    nodes = _nodes("callbacks", config.get("callbacks"))
    nodes += _nodes("trainer.callbacks", options.get("callbacks"))
    callbacks = [build(node) for node in nodes]
    for callback in callbacks:
        if not isinstance(callback, Callback):
            raise TdnError(f"{type(callback).__name__} is not a Lightning Callback. Give one.")
    if options.get("enable_checkpointing") and not _any_of(ModelCheckpoint, callbacks):
        callbacks.append(ModelCheckpoint())
    for callback in callbacks:
        if isinstance(callback, ModelCheckpoint):
            _place_checkpoints(callback, folder)
    lightning_has_a_bar = options.get("enable_progress_bar") or _any_of(ProgressBar, callbacks)
    if display and config["progress"] and not lightning_has_a_bar:
        callbacks.append(display)
    return callbacks


def _place_checkpoints(callback: ModelCheckpoint, folder: Path) -> None:
    """Phases never share a folder, even one that the user names."""
    place = folder if callback.dirpath is None else Path(callback.dirpath, folder.name)
    callback.dirpath = str(place.resolve())


def _any_of(kind: type, items: list[Any]) -> bool:
    return any(isinstance(item, kind) for item in items)


def _switches(options: dict[str, Any], callbacks: list[Callback]) -> dict[str, bool]:
    switches = {}
    for name, kind in SWITCHES.items():
        present = _any_of(kind, callbacks)
        if present and options.get(name) is False:
            raise TdnError(f"trainer.{name}=false is refused: a {kind.__name__} is given too.")
        switches[name] = present or bool(options.get(name))
    # EndOfEpoch needs this. Lightning adds no ModelCheckpoint of its own beside it.
    return switches | {"enable_checkpointing": True}


def _plugins(given: Any) -> list[Any]:
    plugins = [build(node) for node in _nodes("trainer.plugins", given)]
    if not _any_of(ClusterEnvironment, plugins):
        # A job is one process. Lightning must not take a Slurm allocation for its own.
        plugins.append(LightningEnvironment())
    return plugins


def _keep_profile(trainer: Trainer, folder: Path) -> None:
    """Without a file, the report would go to a log that Hydra has turned off."""
    profiler = trainer.profiler  # type: ignore[attr-defined]
    profiler.dirpath = Path(profiler.dirpath, folder.name) if profiler.dirpath else folder
    profiler.filename = profiler.filename or "profile"


def _works_per_epoch(callback: Callback) -> bool:
    if type(callback) is ModelCheckpoint:
        return bool(callback.every_n_epochs)  # Zero if it counts steps or time instead.
    return type(callback) in PER_EPOCH
