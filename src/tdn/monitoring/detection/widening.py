"""Moving a detector to a state of the plant that it knows from a few rows only."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Mask
from tdn.errors import TdnError
from tdn.monitoring.detection import tag_statistics as statistics
from tdn.monitoring.detection.dynamic import SHARES, DynamicDetector
from tdn.monitoring.detection.innovations import Innovations
from tdn.monitoring.detection.paper import PaperDetector
from tdn.monitoring.detection.pulls import Pulls
from tdn.monitoring.detection.tag_memory import TagMemory
from tdn.monitoring.detection.tags import TagDetector
from tdn.monitoring.stages import Detector, Model, Output
from tdn.monitoring.statistics.drift import CAUTION
from tdn.monitoring.statistics.gaussian import Gaussian, variance_through, whitening
from tdn.monitoring.statistics.thresholds import chi_square_limits

USUAL = 0.01  # A mean is a usual one if normal rows give one as far out at least this often.
SURE = 5.0  # Standard errors, from which a shift is no matter of chance.
LOUDER = 2.0  # Times its normal variance, from which a variable is given more room.
ROOM_SPREADS = 3.0  # Standard deviations of the room, by which a tag's own limit grows.
# Each limit must lie above this share of the accepted rows, by a factor. Rows that are no noisier
# than normal ones meet that as they are. The joint statistics are squares, and the tags' are not.
QUIET_SHARE, JOINT_HEADROOM, TAG_HEADROOM = 0.95, 1.3, 2.0


class Change(NamedTuple):
    rows: Mask  # Those that are in the new state.
    shift: Array  # How far the baseline has moved.


def change_in(detector: Detector, residuals: Array) -> Array:
    """The shift of as few variables as will make the mean of these residuals a usual one.

    The others keep their long-known means, which a few rows could only make worse.
    """
    levels = _levels(detector)
    mean = levels.deviations(residuals).mean(axis=0)
    precision = _precision_of_mean(detector, len(residuals))
    usual = chi_square_limits(len(mean), USUAL)
    moved, shift = np.zeros(len(mean), bool), np.zeros(len(mean))
    while not moved.all():
        pull = precision @ (mean - shift)
        if (mean - shift) @ pull <= usual[(~moved).sum()]:
            break
        gains = np.where(moved, -1, pull**2 / np.diag(precision))
        moved[gains.argmax()] = True
        shift[moved] = np.linalg.solve(precision[np.ix_(moved, moved)], precision[moved] @ mean)
    return shift


def widened(
    detector: Detector, model: Model, output: Output, starts: Mask, change: Change
) -> Detector:
    """A copy with room for what is unsure of the new state, and for any more noise in it."""
    if isinstance(detector, PaperDetector):
        scores = detector.scores(model, output, starts, detector.start())
        excess = _excess(scores[change.rows] / detector.threshold, JOINT_HEADROOM)
        return replace(detector, boost=detector.boost / excess)
    assert isinstance(detector, DynamicDetector)
    rows, fresh = output.residuals[change.rows], starts | (np.diff(change.rows, prepend=0) > 0)
    detector = _with_room(detector, *_room(detector, rows, change.shift))
    return _quiet_on(detector, rows, fresh[change.rows])


def _levels(detector: Detector) -> Gaussian:
    """Of the residuals of normal rows."""
    if isinstance(detector, DynamicDetector):
        innovations = detector.innovations
        return Gaussian(innovations.mean[: innovations.width], innovations.level_whitener)
    if isinstance(detector, PaperDetector):
        return detector.residuals
    raise TdnError(f"A {detector.kind} cannot accept rows. Fit again with those rows included.")


def _precision_of_mean(detector: Detector, rows: int) -> Array:
    """Of so many normal rows. Rows that are alike count for less, but never for less than one."""
    of_one = _levels(detector).precision
    if not isinstance(detector, DynamicDetector):
        return rows * of_one
    response = _response(detector.innovations.filter)
    return of_one + (rows - 1) * response @ response.T


def _response(filter: Array) -> Array:
    """From a lasting shift to the white innovations that it leaves."""
    width = filter.shape[1]
    return filter.reshape(-1, width, width).sum(axis=0)


def _room(detector: DynamicDetector, rows: Array, shift: Array) -> tuple[Array, Array]:
    """The covariance of an offset that the new state may have, and the variance of more noise."""
    levels = _levels(detector)
    pulls = Pulls(levels.precision)
    variance = np.square(pulls.own(pulls.of(rows - levels.mean))).mean(axis=0)
    noise = np.where(variance > LOUDER, variance - 1, 0) / pulls.gain**2

    # Where the plant drifted in the normal data, what has once moved will move on.
    slow_share = (_caution(detector) - 1) / CAUTION
    offset = np.diag(np.square(slow_share * shift) + noise)
    # The shift is an estimate. Its one error stays for good, so it gets twice its variance.
    moved = np.ix_(shift != 0, shift != 0)
    error = np.linalg.inv(_precision_of_mean(detector, len(rows))[moved])
    # One that barely stands out was picked for being large, and may be all chance.
    sizes = shift[shift != 0]
    chance = np.where(sizes**2 < SURE**2 * np.diag(error), sizes**2 / 2, 0)
    offset[moved] += 2 * error + np.diag(chance)
    return offset, noise


def _with_room(detector: DynamicDetector, room: Array, noise: Array) -> DynamicDetector:
    """As if it had been fitted on rows with such an offset and such noise."""
    old, width = detector.innovations, detector.width
    precision = old.filter @ old.filter.T
    precision[width:, width:] += old.past_whitener @ old.past_whitener.T
    scale = np.sqrt(np.diag(precision))
    covariance = np.linalg.inv(precision / np.outer(scale, scale)) / np.outer(scale, scale)
    covariance += np.tile(room, [old.lags + 1] * 2) + np.diag(np.tile(noise, old.lags + 1))

    past, cross = covariance[width:, width:], covariance[width:, :width]
    past_whitener = whitening(past) if old.lags else old.past_whitener
    errors = np.vstack([np.eye(width), -past_whitener @ (past_whitener.T @ cross)])
    filter = errors @ whitening(errors.T @ covariance @ errors)
    level_whitener = whitening(covariance[:width, :width])

    # An offset does not average out, so what is left of it in an innovation adds to each limit.
    leak = variance_through(_response(filter), room)
    limit = chi_square_limits(width, detector.far_range[1] / SHARES)[width]
    tags = detector.tags
    if tags is not None:
        pulls = Pulls(level_whitener @ level_whitener.T)
        drift = variance_through(pulls.matrix, room)
        old_limits = tags.level_limits * pulls.gain / tags.levels.gain
        level_limits = np.hypot(old_limits, ROOM_SPREADS * np.sqrt(drift))
        tags = replace(tags, level_precision=pulls.precision, level_limits=level_limits)
    return replace(
        detector,
        innovations=Innovations(old.mean, filter, level_whitener, past_whitener),
        average_gains=1 / (1 / detector.average_gains + limit * leak),
        tags=tags,
    )


def _quiet_on(detector: DynamicDetector, rows: Array, starts: Mask) -> DynamicDetector:
    """Raise each limit that the accepted rows still pass, and no other."""
    window = np.full(len(detector.innovations.mean), np.nan)
    averages = np.zeros((len(detector.weights), detector.width + 1))
    joint = detector.joint_scores(rows, starts, window, averages)
    excess = _excess(joint, max(JOINT_HEADROOM, _caution(detector)))
    return replace(
        detector,
        row_gains=detector.row_gains / excess,
        average_gains=detector.average_gains / excess,
        tags=detector.tags and _quiet_tags(detector.tags, rows, starts),
    )


def _quiet_tags(tags: TagDetector, rows: Array, starts: Mask) -> TagDetector:
    memory = TagMemory(*tags.start())
    changes = statistics.changes_of(rows, starts, memory.previous)
    moves = tags.changes.of(changes)
    jumps = statistics.jumps(moves, tags.changes, tags.jump_limits, memory)
    swing = statistics.swings(moves, *jumps, tags.changes, tags.jump_limits, memory).swing
    levels = tags.levels.of(rows - tags.mean)
    average = statistics.averaged(levels, tags.levels, tags.level_limits, memory)

    def raised(limits: Array, statistic: Array) -> Array:
        return limits * _excess(np.abs(statistic) / limits, max(TAG_HEADROOM, tags.caution))

    return replace(
        tags,
        jump_limits=raised(tags.jump_limits, jumps.size / jumps.spread),
        swing_limits=raised(tags.swing_limits, swing),
        level_limits=raised(tags.level_limits, average),
        home=levels.mean(axis=0),
    )


def _caution(detector: DynamicDetector) -> float:
    return 1.0 if detector.tags is None else detector.tags.caution


def _excess(ratios: Array, headroom: float) -> Array:
    """By how much a limit must grow, given the ratios of the accepted rows to it."""
    return np.maximum(headroom * np.nanquantile(ratios, QUIET_SHARE, axis=0), 1)
