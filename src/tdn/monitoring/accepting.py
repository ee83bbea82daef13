"""Taking a lasting change as normal: a new known state, beside those that the monitor has."""

import dataclasses
from typing import TypeVar

import numpy as np

from tdn.arrays import Array, Mask
from tdn.errors import TdnError, warn
from tdn.monitoring.judging import judge
from tdn.monitoring.normal.angles import straightened
from tdn.monitoring.normal.autoregression import Innovations
from tdn.monitoring.normal.modes.fit import with_new_modes
from tdn.monitoring.normal.modes.sequence import UNKNOWN, ModeMemory
from tdn.monitoring.pipeline import KnownState, Pipeline
from tdn.monitoring.stages import Change, Evidence
from tdn.monitoring.statistics.thresholds import chi_square_limits
from tdn.tables.runs import kept_starts
from tdn.tables.table import Table, run_starts, time_texts
from tdn.tables.tags import listing

MOST_STATES = 8  # Each costs as much to score as the monitor itself.
LEAST_ROWS = 20  # With fewer, the new level would be mostly noise.
ROUNDS = 3  # A network's residual is only part of the offset, so it is asked again.
USUAL = 0.01  # A mean is a usual one if normal rows give one as far out at least this often.

P = TypeVar("P", bound=Pipeline)


def accept_table(pipeline: P, table: Table, chosen: Mask) -> P:
    """A copy of `pipeline` that takes the `chosen` rows of a table of its tags as normal."""
    timed = table.clock != "row"
    starts = run_starts(table.times, pipeline.period if timed else None)
    kept = _usable(pipeline, table, starts, chosen)
    values, starts = table.values[kept], kept_starts(starts, kept)
    levelled, are_all_new = straightened(pipeline.angles, values), False
    if (known := pipeline.modes) is not None:
        modes = with_new_modes(known, levelled, starts, pipeline.tags, table.labels)
        levelled = levelled - modes.effect(values, starts, ModeMemory()).shift
        pipeline = dataclasses.replace(pipeline, modes=modes)
        in_known = known.sequence.locate(values, starts, ModeMemory()).number != UNKNOWN
        are_all_new = modes is not known and in_known.sum() < LEAST_ROWS
        if new := modes.sequence.names[len(known.sequence.names) :]:
            notes = [*pipeline.notes, f"Accepted as new modes: {listing(new)}."]
            pipeline = dataclasses.replace(pipeline, notes=notes)
    if pipeline.regression is not None:
        pipeline = dataclasses.replace(pipeline, regression=pipeline.regression.widened(levelled))
    if are_all_new:
        return pipeline
    z, _ = pipeline.scale(values, starts)
    seen = np.isnan(z).sum(axis=1) < z.shape[1]
    if seen.sum() < LEAST_ROWS:
        raise TdnError(
            f"Too few rows to accept: the inputs are known in only {seen.sum()} of them. "
            f"Give a period with at least {LEAST_ROWS} such rows."
        )
    state, change = _new_state(pipeline, values, z, starts, seen)
    evidence = _evidence(pipeline, values, z - state.offset, starts)
    first, last = time_texts(table.times[kept][[0, -1]], table.clock)
    unit = "" if timed else "row "
    state.source = f"{kept.sum():,} rows from {unit}{first} to {unit}{last}"
    note = f"Accepted as normal: {state.source}."
    if len(pipeline.accepted) >= MOST_STATES:
        pipeline, loss = _with_room_for(state, pipeline)
        note += f" {loss}"
        warn(loss)
    return dataclasses.replace(
        pipeline,
        checks=[check.accepting(evidence, change) for check in pipeline.checks],
        accepted=[*pipeline.accepted, state],
        trend_model=pipeline.trend_model and pipeline.trend_model.accepting(z[seen][change.rows]),
        notes=[*pipeline.notes, note],
        former_fingerprint=None,
    )


def _with_room_for(new: KnownState, pipeline: P) -> tuple[P, str]:
    """Without the accepted state that lies nearest to another state, and the words for that."""
    offsets = np.array([state.offset for state in [*pipeline.known_states, new]])
    white = offsets @ pipeline.detector.autoregression().level_whitener
    distances = np.linalg.norm(white[:, None] - white, axis=2)
    np.fill_diagonal(distances, np.inf)
    accepted, trends = list(pipeline.accepted), pipeline.trend_model
    at = int(distances[1:-1].min(axis=1).argmin())  # Of two that are nearest, the older goes.
    if trends is not None:
        # A stored monitor may still hold the centres of states that it dropped earlier.
        centres = np.delete(trends.centres[-len(accepted) :], at, axis=0)
        trends = dataclasses.replace(trends, centres=np.vstack([trends.centres[:1], centres]))
    source = accepted.pop(at).source or f"number {at + 1}, counted from the oldest"
    loss = (
        f"A monitor holds {MOST_STATES} accepted changes, so the one most like another state was "
        f"dropped: {source}. Such rows may alarm again. To keep them all, fit again on all of them."
    )
    return dataclasses.replace(pipeline, accepted=accepted, trend_model=trends), loss


def _usable(pipeline: Pipeline, table: Table, starts: Mask, chosen: Mask) -> Mask:
    """The chosen rows that have values, and in which the plant runs."""
    off = np.zeros(len(chosen), bool)
    if len(chosen) and (running := pipeline.running):
        times = None if table.clock == "row" else table.times
        off = running.off(table.values, times, starts, running.start())
    empty = np.isnan(table.values[:, pipeline.scaling.varying]).all(axis=1)
    kept = chosen & ~off & ~empty
    if kept.sum() < LEAST_ROWS:
        raise TdnError(
            f"Too few rows to accept: {kept.sum()} of the {chosen.sum():,} chosen can be used "
            f"({(chosen & empty).sum():,} have no values, and in {(chosen & off & ~empty).sum():,} "
            f"the plant is off). Give a period with at least {LEAST_ROWS} rows of running."
        )
    return kept


def _new_state(
    pipeline: Pipeline, values: Array, z: Array, starts: Mask, seen: Mask
) -> tuple[KnownState, Change]:
    """The nearest known state, moved to where the `seen` rows are; and how it has moved."""
    values, z, starts = values[seen], z[seen], kept_starts(starts, seen)
    judgement, numbers, _ = judge(pipeline, values, z, starts, pipeline.start())

    # A period often begins before the change does. Its quiet rows are known already.
    alarm = judgement.score > pipeline.threshold
    changed = alarm if alarm.sum() >= LEAST_ROWS else np.ones(len(z), bool)
    old = pipeline.known_states[0 if numbers is None else np.bincount(numbers[changed]).argmax()]
    offset = old.offset
    for _ in range(ROUNDS):
        residuals = _evidence(pipeline, values, z - offset, starts).output.residuals
        offset = offset + _sparse_shift(old.detector.autoregression(), residuals[changed])
    change = Change(changed, offset - old.offset)
    detector = old.detector.accepting(_evidence(pipeline, values, z - offset, starts), change)
    return KnownState(offset, detector), change


def _evidence(pipeline: Pipeline, values: Array, z: Array, starts: Mask) -> Evidence:
    model = pipeline.model
    return Evidence(values, starts, model, model.run(z, starts, model.start()))


def _sparse_shift(normal: Innovations, residuals: Array) -> Array:
    """The shift of as few variables as will make the mean of these residuals a usual one.

    The others keep their long-known means, which a few rows could only make worse.
    """
    mean = normal.levels().deviations(residuals).mean(axis=0)
    precision = normal.precision_of_mean(len(residuals))
    usual = chi_square_limits(len(mean), USUAL)
    moved, shift = np.zeros(len(mean), bool), np.zeros(len(mean))
    while not moved.all():
        gradient = precision @ (mean - shift)
        if (mean - shift) @ gradient <= usual[(~moved).sum()]:
            break
        gains = np.where(moved, -1, gradient**2 / np.diag(precision))
        moved[gains.argmax()] = True
        shift[moved] = np.linalg.solve(precision[np.ix_(moved, moved)], precision[moved] @ mean)
    return shift
