"""Fitting `monitor=dynamic`: every limit comes from blocks of normal data that were held out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.checks.joint import limits
from tdn.monitoring.checks.joint.dynamic import (
    ENERGY,
    DynamicDetector,
    lifted,
    row_statistics,
)
from tdn.monitoring.checks.per_tag.calibration import fit_tags
from tdn.monitoring.checks.per_tag.detector import TagDetector
from tdn.monitoring.normal.autoregression import Innovations
from tdn.monitoring.normal.autoregression_fit import HeldOut, fit_innovations
from tdn.monitoring.stages import Evidence, Normal, Output
from tdn.monitoring.statistics.averages import averaged, require_weights
from tdn.monitoring.statistics.floors import noise_floors
from tdn.monitoring.statistics.folds import thinned
from tdn.monitoring.statistics.thresholds import SHARES, chi_square_limits

CLIP = 5  # Standard deviations.
PLENTY = 30  # Alarms expected on the held-out rows, from which their count can be trusted.
LEAST_LEVEL = 0.85  # The most that the limits come down together, given plenty of alarms.


class _Joint(NamedTuple):
    """The joint statistics with their own limits, before those are moved together."""

    innovations: Innovations
    scales: Array
    boost: Array
    clips: Array
    row_gains: Array
    average_gains: Array
    lone_gains: Array
    usual_energy: float
    energy_limit: float
    tail_allowance: float

    def detector(
        self, level: float, far_range: list[float], tags: TagDetector | None
    ) -> DynamicDetector:
        """With every joint limit multiplied by `level`."""
        return DynamicDetector(
            innovations=self.innovations,
            weights=self.scales,
            row_gains=self.row_gains / level,
            clips=self.clips,
            average_gains=self.average_gains / level,
            lone_gains=self.lone_gains,
            energy=np.array([self.usual_energy / level, 1 / self.energy_limit]),
            boost=self.boost,
            far_range=far_range,
            tags=tags,
        )


def fit_dynamic(normal: Normal, weights: Sequence[float]) -> DynamicDetector:
    require_weights("monitor.weights", weights)
    far = normal.far
    rows, starts = thinned(normal.output.residuals, normal.starts, far)
    floors = noise_floors(*thinned(normal.output.z, normal.starts, far), normal.readings)
    innovations, held_out = fit_innovations(rows, starts, floors.level)
    # A mixture of several patches judges each value itself, and better than a linear watch could.
    linear = not normal.model.is_curved
    tags = fit_tags(rows, starts, floors, innovations, held_out, far) if linear else None
    joint = _fit_joint(innovations, held_out, starts, weights, far / SHARES)

    white = lifted(held_out.white, held_out.freedom, joint.boost)
    averages = np.zeros((len(joint.scales), innovations.width + 1))
    score = joint.detector(1, [], None).score_white(white, starts, averages)
    del white, held_out  # Each is twice as large as the data.
    aim = far / joint.tail_allowance
    # The joint statistics get what the tags have left, and at least a quarter.
    taken, caution = 0.0, 1.0
    if tags is not None:
        of_tags = tags.examine(
            Evidence(rows, starts, normal.model, Output(rows, rows, rows)), tags.start()
        )
        taken, caution = float(np.mean((of_tags.score > 1) & (score <= 1))), tags.caution
    joint_aim = max(aim - taken, aim / 4)
    least = LEAST_LEVEL if len(rows) * far >= PLENTY else 1.0
    level = max(float(np.quantile(score, 1 - joint_aim, method="higher")), least)
    highest = score > np.quantile(score, 1 - max(far, 10 / len(rows)))
    return joint.detector(level * caution, limits.far_range(highest, far, aim), tags)


def _fit_joint(
    innovations: Innovations,
    held_out: HeldOut,
    starts: Mask,
    weights: Sequence[float],
    share: float,
) -> _Joint:
    """Each statistic passes its limit on `share` of the held-out rows."""
    count, width = len(starts), innovations.width
    innovation_drift, level_drift = held_out.drift
    partial_limits = chi_square_limits(width, share)
    boost = np.nan_to_num(partial_limits[-1] / partial_limits, nan=1.0)
    variance = np.square(held_out.white[:, 0]).mean(axis=0) + innovation_drift
    clips = CLIP * np.sqrt(np.maximum(variance, 1))

    white = lifted(held_out.white, held_out.freedom, boost)
    of_rows = [
        limits.limits_for(white[:, 0], 1, innovation_drift, share),
        limits.limits_for(white[:, 1], 1, level_drift, share),
    ]
    row_gains = np.array([1 / (each.variances * each.total) for each in of_rows])

    _, inputs = row_statistics(white, row_gains, clips)
    usual_energy = float(inputs[:, -1].mean())
    inputs[:, -1] -= usual_energy
    scales = _checkable(weights, count)
    spans = (2 - scales) / scales  # The rows that each average is worth.
    energy = averaged(inputs[:, -1:], starts, scales[ENERGY])[:, 0] + usual_energy

    of_averages = [
        limits.limits_for(averaged(inputs[:, :-1], starts, scale), span, innovation_drift, share)
        for scale, span in zip(scales, spans, strict=True)
    ]
    variances, total, lone, tails = map(np.array, zip(*of_averages, strict=True))
    tails_seen = count * share >= 1
    if tails_seen:
        total, lone = limits.borrowed(total), limits.borrowed(lone)
    # The boost matches the tails of rows with holes, not their mean. Whole rows may come later.
    lift = np.interp(held_out.freedom, np.arange(len(boost)), boost)
    of_whole_rows = usual_energy * max(width / np.mean(held_out.freedom * lift), 1)
    least_energy = of_whole_rows + float(held_out.floor @ row_gains[0])
    return _Joint(
        innovations=innovations,
        scales=scales,
        boost=boost,
        clips=clips,
        row_gains=row_gains,
        average_gains=1 / (variances * total[:, None]),
        lone_gains=total / lone,
        usual_energy=usual_energy,
        energy_limit=limits.limit_of_sum(energy, width * spans[ENERGY], least_energy, share),
        tail_allowance=limits.tail_allowance(tails) if tails_seen else 1.0,
    )


def _checkable(weights: Sequence[float], rows: int) -> Array:
    """Fastest first. An average over a third of the normal data cannot be checked against it."""
    scales = np.sort(weights)[::-1]
    needed = np.arange(len(scales)) <= ENERGY
    return scales[(2 / scales <= rows / 3) | needed]
