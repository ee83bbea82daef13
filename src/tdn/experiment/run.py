"""One whole run: data, training, evaluation and the run folder."""

from collections.abc import Sequence
from typing import Any

from lightning.pytorch.loggers import Logger
from threadpoolctl import threadpool_limits

from tdn.data.source import Source
from tdn.errors import TdnError
from tdn.experiment.config import build
from tdn.experiment.evaluation import Evaluation, Measures, evaluate, mean, summarise
from tdn.experiment.fitting import fit_monitors
from tdn.experiment.folder import RunFolder
from tdn.experiment.injection import injected_error
from tdn.experiment.recording import log_result, save_figures, save_scores
from tdn.experiment.trainers import make_logger, misconfigured
from tdn.experiment.training import Training
from tdn.tables.runs import Split


def run(config: dict[str, Any], folder: RunFolder, overrides: Sequence[str] = ()) -> dict[str, Any]:
    """Do what is left of the run in `folder`, and return its metrics."""
    source: Source = build(config["data"])
    splits = source.splits()
    folder.claim(config, overrides, splits)
    if folder.metrics.exists():
        return folder.read_metrics()
    logger = make_logger(config, folder.path)
    try:
        with threadpool_limits(config["threads"]):
            repeats = _fit_and_evaluate(config, splits, folder, logger)
        metrics = _metrics(repeats, splits)
        first = next(evaluations for evaluations in repeats.values() if evaluations)
        first[0].monitor.save(folder.path / "monitor.tdn")
        for seed, evaluations in repeats.items():
            save_scores(evaluations, folder.path / "scores" / f"seed{seed}.npz")
        if config["figures"]:
            save_figures(first, folder.path / "figures", logger)
        if logger is not None:
            log_result(logger, config, metrics)
    except RuntimeError as error:
        if str(error).startswith("Early stopping conditioned on"):  # On a figure never logged.
            raise misconfigured(error) from error
        raise
    finally:
        if logger is not None:
            logger.finalize("finished")
    folder.write_metrics(metrics)
    return metrics


def _fit_and_evaluate(
    config: dict[str, Any], splits: Sequence[Split], folder: RunFolder, logger: Logger | None
) -> dict[int, list[Evaluation]]:
    """By seed, the evaluation on each split. A repeat that diverged on any split has none."""
    repeats: dict[int, list[Evaluation]] = {}
    for split in splits:
        checkpoints = folder.path / "checkpoints" / split.name
        training = Training(config, checkpoints, logger if split is splits[0] else None)
        for seed, monitor in fit_monitors(split, training).items():
            evaluations = repeats.setdefault(seed, [])
            if monitor is not None:
                evaluations.append(evaluate(monitor, split))
                if config["repeats"] > 1 or len(splits) > 1:
                    monitor.save(folder.path / "monitors" / split.name / f"seed{seed}.tdn")
    repeats = {seed: each if len(each) == len(splits) else [] for seed, each in repeats.items()}
    if not any(repeats.values()):
        raise TdnError("Every repeat diverged on some file. Lower lr.")
    return repeats


def _summary(evaluations: Sequence[Evaluation], splits: Sequence[Split]) -> Measures:
    pairs = zip(evaluations, splits, strict=False)  # A repeat that diverged has no evaluations.
    errors = [injected_error(evaluation.monitor, split) for evaluation, split in pairs]
    return summarise(evaluations) | {"injected_error": mean(errors)}


def _metrics(repeats: dict[int, list[Evaluation]], splits: Sequence[Split]) -> dict[str, Any]:
    summaries = {seed: _summary(evaluations, splits) for seed, evaluations in repeats.items()}
    faults = {
        seed: {name: measures for each in evaluations for name, measures in each.faults.items()}
        for seed, evaluations in repeats.items()
    }
    by_fault = [faults[seed] for seed, evaluations in repeats.items() if evaluations]
    keys = next(iter(summaries.values()))
    return {
        **{key: mean(summary[key] for summary in summaries.values()) for key in keys},
        "faults": {
            name: {key: mean(repeat[name][key] for repeat in by_fault) for key in measures}
            for name, measures in by_fault[0].items()
        },
        "repeats": [
            {"seed": seed, "diverged": not repeats[seed], **summary, "faults": faults[seed]}
            for seed, summary in summaries.items()
        ],
    }
