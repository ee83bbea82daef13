"""What a finished run shows: its scores, its figures, and its entry in TensorBoard."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from lightning.pytorch.loggers import Logger, TensorBoardLogger

from tdn.experiment.evaluation import Evaluation
from tdn.experiment.folder import INCIDENTAL
from tdn.files import replacing


def save_scores(evaluations: Sequence[Evaluation], path: Path) -> None:
    """Columns with one entry for each test row. `faulty` is -1 on a row without a label."""
    parts: list[dict[str, Any]] = [
        {
            "run": np.full(len(run.values), run.name),
            "row": np.arange(len(run.values)),
            "score": scores.score,
            "threshold": np.full(len(run.values), each.monitor.threshold),
            "alarm": scores.alarm,
            "faulty": np.full(len(run.values), -1 if run.faulty is None else run.faulty, np.int8),
        }
        for each in evaluations
        for run, scores in each.scored
    ]
    if parts:
        columns: Any = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, **columns)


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
    essential = {key: x for key, x in config.items() if key not in (*INCIDENTAL, "choices")}
    settings = dict(_flattened(essential)) | config["choices"]
    if isinstance(logger, TensorBoardLogger):
        logger.log_hyperparams(settings, final)
    else:
        logger.log_hyperparams(settings)
        logger.log_metrics(final)


def _flattened(node: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each setting, under the name by which the command line overrides it."""
    for key, value in node.items():
        if key == "checksums":
            continue
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value if isinstance(value, int | float) else str(value)
