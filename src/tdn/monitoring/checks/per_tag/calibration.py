"""Fitting the watch on each tag. Each limit comes from that tag's own normal behaviour."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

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
from tdn.monitoring.normal.gaussian import covariance, precision_of, variance_through
from tdn.monitoring.statistics.averages import mean_square, stretches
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
HELD_ROWS = 10  # A tag that nearly always rests this long between moves is a sampled one.
LEAST_SAMPLES = 5
SETTINGS = TagSettings()
_CELLS_AT_ONCE = 2**19  # A statistic makes several copies of the rows that it is given.


class _Budget(NamedTuple):
    """Turns shares of the false-alarm rate into limits for one statistic of every tag."""

    far: float
    rows: int
    tags: int

    def seen(self, statistic: Array, share: float) -> Array:
        tail = share * self.far / self.tags
        quantile = np.quantile(
            np.abs(statistic), 1 - tail, 0, overwrite_input=True, method="higher"
        )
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
    # The recent variance is cut off at the limit, so the two depend on each other.
    for _ in range(2):
        jumps = statistics.Jumps(
            *_over_runs(statistics.jumps, starts, [moves, changes], of_changes, jump_limits)
        )
        seen = budget.seen(jumps.size / jumps.spread, JUMP_SHARE)
        jump_limits = np.maximum(seen, budget.gaussian(1) * typical)

    summed, ramp = _over_runs(_ramps, starts, [moves, *jumps], of_changes, jump_limits)
    # A summed change of less than half a jump's variance is not seen even in white noise.
    spread = np.sqrt(np.maximum(mean_square(summed), 0.5))
    least_ramp = budget.gaussian(SETTINGS.change_weight) * spread
    ramp_limits = np.maximum(budget.seen(ramp, BURST_SHARE), least_ramp)
    del ramp

    path = np.cumsum(moves, axis=0, out=moves)
    changes *= of_changes.gain
    (steps,) = _over_runs(_steps, starts, [changes, summed, *jumps], jump_limits)
    precedents = [
        _largest_step(*columns) for columns in zip(path.T, jumps.size.T, steps.T, strict=True)
    ]
    step_limits = np.maximum(MARGIN * np.array(precedents), SETTINGS.clear_step * typical)
    step_limits = np.maximum(step_limits, [_step_between_samples(x, budget) for x in changes.T])
    del changes, jumps, summed  # Each is as large as the data.
    wander = _wander(path)
    del moves, path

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
    return precision_of(covariance(sample) + np.diag(floor**2 + unknown + 1e-12))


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
    variance = np.maximum(mean_square(averages), if_white) + drift
    gaussian = budget.gaussian(weight) * np.sqrt(variance)
    return np.maximum(budget.seen(averages, BURST_SHARE), gaussian)


def _over_runs(
    statistic: Callable[..., Sequence[Any]], starts: Mask, series: list[Array], *arguments: object
) -> list[Array]:
    """The outputs of a statistic with memory, which starts afresh with each run."""
    count, width = series[0].shape
    step, outputs = max(_CELLS_AT_ONCE // width, 1), list[Array]()
    for run, _ in stretches(starts):
        memory = TagMemory(*fresh_memory(width))
        first, end, _ = run.indices(count)
        for start in range(first, end, step):
            rows = slice(start, min(start + step, end))
            parts = statistic(*(each[rows] for each in series), *arguments, SETTINGS, memory)
            outputs = outputs or [np.empty((count, width), part.dtype) for part in parts]
            for output, part in zip(outputs, parts, strict=True):
                output[rows] = part
    return outputs


def _ramps(*arguments: Any) -> list[Array]:
    found = statistics.ramps(*arguments)
    return [found.summed_change, found.ramp]


def _steps(
    changes: Array, summed: Array, size: Array, spread: Array, limits: Array, *_: object
) -> list[Mask]:
    jumps = statistics.Jumps(size, spread)
    return [statistics.is_single_tag_step(changes, jumps, summed, limits, SETTINGS)]


def _largest_step(path: Array, jump: Array, steps: Mask) -> float:
    """The largest of one tag's steps that lasted: half of it was still there well after."""
    if not len(rows := np.flatnonzero(steps)):
        return 0.0
    following = rows[:, None] + np.arange(LASTING)
    after = np.median(path[np.minimum(following, len(path) - 1)], axis=1)
    before = np.median(path[np.maximum(following - LASTING, 0)], axis=1)
    lasted = np.sign(jump[rows]) * (after - before)
    return float(np.minimum(np.abs(jump[rows]), 2 * lasted).max(initial=0))


def _step_between_samples(changes: Array, budget: _Budget) -> float:
    """The step that a tag may make with each new sample, if it is held between them; or else 0.

    A step alarms until the next sample, so the limit rests on the number of samples, not of rows.
    """
    moved = np.flatnonzero(np.abs(changes) > 0)
    if len(moved) < LEAST_SAMPLES or np.quantile(np.diff(moved), 0.1) < HELD_ROWS:
        return 0.0
    student = -special.stdtrit(len(moved), BURST_SHARE * budget.far / 2)
    return float(student * np.sqrt(np.mean(np.square(changes[moved]))))


def _wander(path: Array) -> Array:
    """The usual distance covered in 16 rows, by the root of a row; and in up to 1,000 rows."""

    def distance(rows: int) -> Array:
        return np.quantile(np.abs(path[rows:] - path[:-rows]), 0.68, axis=0)  # One deviation.

    near, far = min(16, len(path) // 3), min(1000, len(path) // 3)
    return np.array([distance(near) / np.sqrt(near), distance(far)])
