"""Scoring the test runs with a fitted monitor, and measuring the result."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torchmetrics import Metric

from tdn.arrays import Array
from tdn.data.cases import read_case
from tdn.experiment.failures import count_messages
from tdn.experiment.metrics import (
    DetectionDelay,
    FalseAlarmRate,
    FaultRMSE,
    MissedDetectionRate,
    fault_delays,
    ranking_measures,
)
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import Scores
from tdn.tables.runs import Run, Split, join

Measures = dict[str, float | None]
RUN_MEANS = ("isolation", "auroc", "average_precision")
COUNTS = ("detected", "missed", "told", "false_messages")  # Summed over the runs.


@dataclass
class Evaluation:
    """One monitor on one split."""

    monitor: Monitor
    scored: list[tuple[Run, Scores]]
    faults: dict[str, Measures]
    normal: Measures
    correlation: Array | None


def evaluate(monitor: Monitor, split: Split) -> Evaluation:
    scored = [(run, monitor.score_rows(*join([run]), run.clock_times)) for run in split.test]
    faults = {run.name: _measure_run(monitor, run, scores) for run, scores in scored}
    residuals = _normal_residuals(monitor, split)
    correlation = _correlation(residuals, residuals) if len(residuals) > 2 else None
    normal: Measures = {}
    if correlation is not None:
        normal["residual_correlation"] = _largest(correlation - np.diag(np.diag(correlation)))
        normal["residual_autocorrelation"] = _largest(
            np.diag(_correlation(residuals[1:], residuals[:-1]))
        )
    if split.normal:
        alarm = monitor.score_rows(*join(split.normal)).alarm
        normal["normal_far"] = 100 * float(alarm.mean())
        normal["normal_far_last_half"] = 100 * float(alarm[len(alarm) // 2 :].mean())
    return Evaluation(monitor, scored, faults, normal, correlation)


def summarise(evaluations: Sequence[Evaluation]) -> Measures:
    """The headline figures of one repeat, over all of its splits."""
    faults = [measures for each in evaluations for measures in each.faults.values()]
    summary = {f"a{key}": mean(row[key] for row in faults) for key in ("far", "mdr", "rmse")}
    summary |= {key: mean(row[key] for row in faults) for key in RUN_MEANS}
    # Each detected fault weighs the same, however many share its run.
    delays = [(row["delay"], row["detected"]) for row in faults]
    summary["delay"] = mean(delay for delay, count in delays for _ in range(int(count or 0)))
    for key in COUNTS:
        counts = [count for row in faults if (count := row.get(key)) is not None]
        summary[key] = math.fsum(counts) if counts else None
    for key in (
        "residual_correlation",
        "residual_autocorrelation",
        "normal_far",
        "normal_far_last_half",
    ):
        summary[key] = mean(each.normal.get(key) for each in evaluations)
    labelled = [
        (s.alarm, r.faulty) for e in evaluations for r, s in e.scored if r.faulty is not None
    ]
    summary |= {"f1": None, "pooled_far": None}
    if labelled:
        alarm, faulty = (np.concatenate(column) for column in zip(*labelled, strict=True))
        summary["pooled_far"] = _compute(FalseAlarmRate(), alarm, faulty)
        if faulty.any():
            summary["f1"] = float(2 * (alarm & faulty).sum() / (alarm.sum() + faulty.sum()))
    return summary


def mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return math.fsum(known) / len(known) if known else None


def _measure_run(monitor: Monitor, run: Run, scores: Scores) -> Measures:
    measures: Measures = dict.fromkeys(("far", "mdr", "rmse", "delay", *RUN_MEANS, *COUNTS))
    measures["alarm_rate"] = 100 * float(scores.alarm.mean())
    if run.faulty is None:
        return measures
    measures["far"] = _compute(FalseAlarmRate(), scores.alarm, run.faulty)
    measures["mdr"] = _compute(MissedDetectionRate(), scores.alarm, run.faulty)
    measures["delay"] = _compute(DetectionDelay(), scores.alarm, run.faulty)
    alarm, score, faulty = map(torch.from_numpy, (scores.alarm, scores.score, run.faulty))
    found = fault_delays(alarm, faulty).isfinite()
    measures |= {"detected": float(found.sum()), "missed": float((~found).sum())}
    measures |= ranking_measures(score, faulty)
    if run.causes is not None and len(rows := np.flatnonzero(run.causes.any(axis=1))):
        top = scores.top[rows]
        measures["isolation"] = 100 * float((run.causes[rows, top] & (top >= 0)).mean())
    if run.case is not None:
        counts = count_messages(monitor, *read_case(run.case))
        measures |= {"told": float(counts["told"]), "false_messages": float(counts["false"])}
    if run.fault is not None:
        varying, spread = monitor.scaling.varying, monitor.scaling.spread
        estimate, truth = (x[:, varying] / spread[varying] for x in (scores.faults, run.fault))
        measures["rmse"] = _compute(FaultRMSE(), estimate, truth, run.faulty)
        if len(hit := np.flatnonzero(run.fault.any(axis=0))) == 1:
            measures["isolation"] = 100 * float((scores.top[run.faulty] == hit[0]).mean())
    return measures


def _compute(metric: Metric, *arrays: Any) -> float | None:
    metric.update(*map(torch.from_numpy, arrays))
    value = float(metric.compute())
    return value if math.isfinite(value) else None


def _normal_residuals(monitor: Monitor, split: Split) -> Array:
    """Residuals of the separate normal runs, or else of the test rows before any fault."""
    runs = split.normal or [
        Run(run.name, run.values[:count], starts=None if run.starts is None else run.starts[:count])
        for run in split.test
        if run.faulty is not None and (count := int((run.faulty.cumsum() == 0).sum()))
    ]
    if not runs:
        return np.zeros((0, 0))
    values, starts = join(runs)
    z, _ = monitor.scale(values, starts)
    output = monitor.model.run(z, starts, monitor.model.start())
    residuals = monitor.detector.tested_residuals(output, starts)
    return residuals[np.isfinite(residuals).all(axis=1)]


def _correlation(a: Array, b: Array) -> Array:
    a, b = a - a.mean(axis=0), b - b.mean(axis=0)
    norms = np.outer(np.linalg.norm(a, axis=0), np.linalg.norm(b, axis=0))
    return np.divide(a.T @ b, norms, out=np.zeros_like(norms), where=norms > 0)


def _largest(values: Array) -> float:
    return float(np.abs(values).max())
