"""What a finished run shows: its figures, and its entry in TensorBoard's table of runs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lightning.pytorch.loggers import Logger, TensorBoardLogger

from tdn.experiment.evaluation import Evaluation
from tdn.files import replacing


def save_figures(evaluations: Sequence[Evaluation], folder: Path, logger: Logger | None) -> None:
    from tdn.reporting import figures  # Sweeps without figures do not import matplotlib.

    first = evaluations[0]
    curves = [(*pair, each.monitor.threshold) for each in evaluations for pair in each.scored]
    drawn = {}
    if curves:
        drawn["detection"] = figures.detection(curves)
        drawn["estimation"] = figures.estimation(first.monitor, first.scored)
    if first.correlation is not None:
        tags = [first.monitor.tags[j] for j in first.monitor.scaling.varying]
        drawn["correlation"] = figures.correlation(first.correlation, tags)
    for name, figure in drawn.items():
        image = figures.render(figure)
        with replacing(folder / f"{name}.png") as scratch:
            figures.save_image(image, scratch)
        if isinstance(logger, TensorBoardLogger):
            logger.experiment.add_image(f"figures/{name}", image, dataformats="HWC")


def log_result(logger: Logger, config: dict[str, Any], metrics: dict[str, Any]) -> None:
    final = {f"final/{key}": value for key, value in metrics.items() if isinstance(value, float)}
    settings = {key: value for key, value in config.items() if isinstance(value, int | float)}
    settings |= config["choices"]
    settings |= {f"faults.{key}": config["faults"][key] for key in ("probability", "low", "high")}
    if isinstance(logger, TensorBoardLogger):
        logger.log_hyperparams(settings, final)
    else:
        logger.log_hyperparams(settings)
        logger.log_metrics(final)
