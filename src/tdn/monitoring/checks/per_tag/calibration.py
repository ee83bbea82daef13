"""Fitting the watch on each tag. Each limit comes from that tag's own normal behaviour."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from tdn.arrays import Array, Mask
from tdn.monitoring.checks.per_tag import statistics
from tdn.monitoring.checks.per_tag.detector import TagDetector
from tdn.monitoring.checks.per_tag.memory import TagMemory, fresh_memory
from tdn.monitoring.checks.per_tag.settings import TagSettings
from tdn.monitoring.normal.autoregression import Innovations
from tdn.monitoring.normal.autoregression_fit import HeldOut
from tdn.monitoring.normal.conditional import Conditional
from tdn.monitoring.normal.gaussian import covariance, variance_through, whitening
from tdn.monitoring.statistics.averages import stretches
from tdn.monitoring.statistics.drift import caution_for
from tdn.monitoring.statistics.floors import Floors

# The share of `far` that the tags may use together, by statistic. Jumps alarm for single rows
# and the others in bursts, which makes the first far cheaper.
JUMP_SHARE, BURST_SHARE = 0.5, 0.1
# On Gaussian tags the joint statistics are as sharp as can be, so these take next to nothing.
GAUSSIAN_SHARE = 0.002
MARGIN = 1.2  # Over the largest value seen, where the data is too short to give a quantile.
LASTING = 50  # Rows for which a step in the normal data must last, to count as a precedent.
# The drift allowance is judged from how smooth a variable is, which interpolation overstates.
INTERPOLATED_ALLOWANCE = 0.1
SETTINGS = TagSettings()


class _Budget(NamedTuple):
    """Turns shares of the false-alarm rate into limits for one statistic of every tag."""

    far: float
    rows: int
    tags: int

    def seen(self, statistic: Array, share: float) -> Array:
        tail = share * self.far / self.tags
        quantile = np.quantile(np.abs(statistic), 1 - tail, axis=0, method="higher")
        return quantile if tail * self.rows >= 1 else MARGIN * quantile

    def gaussian(self, weight: float) -> float:
        """In standard deviations of an average, which were themselves estimated on these rows."""
        tail = GAUSSIAN_SHARE * self.far / (2 * self.tags)
        student = -special.stdtrit(max(self.rows * weight, 10), tail)
        overfit = self.rows / max(self.rows - self.tags, 2)
        return float(student * overfit)


def fit_tags(
    rows: Array,
    starts: Mask,
    floors: Floors,
    innovations: Innovations,
    held_out: HeldOut,
    far: float,
) -> TagDetector:
    budget = _Budget(far, *rows.shape)
    changes = statistics.changes_of(rows, starts, np.full(budget.tags, np.nan))
    of_changes = Conditional(_change_precision(changes, floors.change))
    moves = of_changes.residuals(changes)
    typical = _typical_jump(changes, moves, floors.change * of_changes.gain)

    jump_limits = SETTINGS.clear_step * typical
    for _ in range(
        2
    ):  # The recent variance is cut off at the limit, so the two depend on each other.
        jumps = statistics.Jumps(
            *_over_runs(statistics.jumps, starts, [moves], of_changes, jump_limits)
        )
        seen = budget.seen(jumps.size / jumps.spread, JUMP_SHARE)
        jump_limits = np.maximum(seen, budget.gaussian(1) * typical)

    series = [moves, *jumps]
    summed, _, ramp = _over_runs(statistics.ramps, starts, series, of_changes, jump_limits)
    # A summed change of less than half a jump's variance is not seen even in white noise.
    spread = np.sqrt(np.maximum(np.square(summed).mean(axis=0), 0.5))
    least_ramp = budget.gaussian(SETTINGS.change_weight) * spread
    ramp_limits = np.maximum(budget.seen(ramp, BURST_SHARE), least_ramp)

    path = moves.cumsum(axis=0)
    steps = statistics.is_single_tag_step(
        changes * of_changes.gain, jumps, summed, jump_limits, SETTINGS
    )
    precedents = [
        _largest_step(*columns) for columns in zip(path.T, jumps.size.T, steps.T, strict=True)
    ]
    step_limits = np.maximum(MARGIN * np.array(precedents), SETTINGS.clear_step * typical)
    wander = _wander(path)
    del changes, moves, jumps, series, summed, ramp, path  # Each is as large as the data.

    level_whitener = innovations.level_whitener
    of_levels = Conditional(level_whitener @ level_whitener.T)
    levels = held_out.white[:, 1] @ (level_whitener.T / of_levels.gain)
    drift = variance_through(of_levels.matrix, held_out.allowance)
    drift[floors.interpolated] *= INTERPOLATED_ALLOWANCE
    caution = caution_for(levels)
    return TagDetector(
        change_precision=of_changes.precision,
        mean=innovations.mean[: budget.tags],
        level_precision=of_levels.precision,
        jump_limits=jump_limits,
        ramp_limits=ramp_limits,
        level_limits=caution * _level_limits(levels, starts, of_levels, drift, budget),
        step_limits=step_limits,
        wander=wander,
        caution=caution,
        home=np.full(budget.tags, np.nan),
        settings=SETTINGS,
    )


def _change_precision(changes: Array, floor: Array) -> Array:
    """Of the calm rows. A few wild ones would hold most of the variance."""
    sizes = np.nan_to_num(np.abs(changes))
    bound = 2 * np.quantile(sizes, 0.995, axis=0)
    calm = ((sizes <= bound) | (bound == 0)).all(axis=1) & ~np.isnan(changes).all(axis=1)
    sample = np.vstack([changes[calm], np.zeros(len(floor))])  # So that no column is empty.
    # A tag that is never there twice running may change by its whole spread.
    unknown = np.isnan(changes).all(axis=0)
    whitener = whitening(covariance(sample) + np.diag(floor**2 + unknown + 1e-12))
    return whitener @ whitener.T


def _typical_jump(changes: Array, moves: Array, floor: Array) -> Array:
    """1, or more for a tag that is held between readings and then makes up for it.

    One step of rounding does not count: the floor has seen to that.
    """
    moved = np.abs(changes) > 0
    times_moved = moved.sum(axis=0)
    squares = np.square(moves.clip(-10, 10), where=moved, out=np.zeros(moves.shape))
    variance = squares.sum(axis=0) / np.maximum(times_moved, 1) - 12 * floor**2
    rows_per_move = np.count_nonzero(~np.isnan(changes), axis=0) / np.maximum(times_moved, 1)
    return np.sqrt(np.clip(variance, 1, np.clip(rows_per_move, 1, 20)))


def _level_limits(
    levels: Array, starts: Mask, normal: Conditional, drift: Array, budget: _Budget
) -> Array:
    def unclipped(levels: Array, settings: TagSettings, memory: TagMemory) -> list[Array]:
        return [statistics.averaged(levels, normal, np.full(budget.tags, np.inf), settings, memory)]

    (averages,) = _over_runs(unclipped, starts, [levels])
    weight = SETTINGS.level_weight
    if_white = weight / (2 - weight)
    variance = np.maximum(np.square(averages).mean(axis=0), if_white) + drift
    gaussian = budget.gaussian(weight) * np.sqrt(variance)
    return np.maximum(budget.seen(averages, BURST_SHARE), gaussian)


def _over_runs(
    statistic: Callable[..., Sequence[Array]], starts: Mask, series: list[Array], *arguments: object
) -> list[Array]:
    """The outputs of a statistic with memory, which starts afresh with each run."""
    parts = []
    for run, _ in stretches(starts):
        memory = TagMemory(*fresh_memory(series[0].shape[1]))
        parts.append(statistic(*(each[run] for each in series), *arguments, SETTINGS, memory))
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def _largest_step(path: Array, jump: Array, steps: Mask) -> float:
    """The largest of one tag's steps that lasted: half of it was still there well after."""
    rows = np.flatnonzero(steps)
    following = rows[:, None] + np.arange(LASTING)
    after = np.median(path[np.minimum(following, len(path) - 1)], axis=1)
    before = np.median(path[np.maximum(following - LASTING, 0)], axis=1)
    lasted = np.sign(jump[rows]) * (after - before)
    return float(np.minimum(np.abs(jump[rows]), 2 * lasted).max(initial=0))


def _wander(path: Array) -> Array:
    """The usual distance covered in 16 rows, by the root of a row; and in up to 1,000 rows."""

    def distance(rows: int) -> Array:
        return np.quantile(np.abs(path[rows:] - path[:-rows]), 0.68, axis=0)  # One deviation.

    near, far = min(16, len(path) // 3), min(1000, len(path) // 3)
    return np.array([distance(near) / np.sqrt(near), distance(far)])
