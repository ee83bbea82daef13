"""A new monitor from an asset's own rows, with all that people have said of the old one."""

from dataclasses import replace

import numpy as np

from tdn.arrays import Mask
from tdn.errors import TdnError
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.operation.conditions import FALSE, truths, written
from tdn.service.actions.fitter import Fitter
from tdn.service.learning.blank import is_blank
from tdn.service.settings.assets import AssetSettings
from tdn.tables.labels import merged_labels
from tdn.tables.runs import Run, Split, kept_starts
from tdn.tables.table import Table, run_starts, time_text
from tdn.tables.tags import listing

RATE_TOLERANCE = 2  # The rows may come this many times faster or slower than the asset's period.


def refitted(
    fitter: Fitter, settings: AssetSettings, old: Monitor, table: Table, kept: Mask, model: str
) -> Monitor:
    """Fit on the `kept` rows. The first of the new monitor's notes say what they were."""
    period = _period(table, settings.period or old.period)
    values, starts = table.values, run_starts(table.times, period)
    kept = kept & ~np.isnan(values).all(axis=1)
    if old.running is not None:  # The fit leaves out the stops themselves, by the condition.
        off, values = old.running.watch(values, table.times, starts, old.running.start())
        kept &= ~off | (truths(old.running.condition, table.values) == FALSE)
    if not kept.any():
        raise TdnError("No row with data is left to fit on. Choose another period.")
    times, starts = table.times[kept], kept_starts(starts, kept)
    run = Run(settings.name, values[kept], starts=starts, times=times, clock="utc")
    source = f"Fitted on {len(times):,} rows from {time_text(times[0])} to {time_text(times[-1])}."
    split = Split(
        old.tags,
        [run],
        period=period,
        units=old.units,
        descriptions=old.descriptions,
        notes=[source, *table.notes],
        missing_codes=old.missing_codes,
        labels=merged_labels([old.mode_labels, table.labels]),
    )
    if is_blank(old):
        learn = settings.learn
        assert learn is not None
        split.inputs, split.modes, split.angles = learn.inputs, learn.modes, learn.angles
        split.running, split.settle = learn.running, learn.settle
        return fitter.fit(split, [f"model={model}"])
    split.inputs, split.modes = [old.tags[j] for j in old.inputs], old.mode_tags
    split.angles = [old.tags[angle.column] for angle in old.angles or ()]
    split.running = written(old.running.condition, old.tags) if old.running else None
    new = fitter.fit(split, [f"model={model}", f"far={old.far}"])
    return inheriting(replace(new, running=old.running or new.running), old)


def _period(table: Table, expected: float | None) -> float | None:
    """The source and the rows are set up for the asset's period, so the new monitor keeps it."""
    found = table.period
    if expected and found and not 1 / RATE_TOLERANCE <= found / expected <= RATE_TOLERANCE:
        raise TdnError(
            f"The rows came every {found:g} s, but the asset is set up for one every "
            f"{expected:g} s. Give it the right period, or a monitor fitted at that rate."
        )
    return expected or found


def inheriting(new: Monitor, old: Monitor) -> Monitor:
    """The new monitor, with the old one's tuning and taught faults."""
    notes, taught = list(new.notes), old.taught
    now, before = (set(x.scaling.varying.tolist()) for x in (new, old))
    if dropped := [old.tags[j] for j in sorted(before - now)]:
        notes.append(f"No longer modelled, as they did not vary in these rows: {listing(dropped)}.")
    if taught and now != before:
        names, taught = listing(sorted({example.name for example in taught})), None
        notes.append(f"Other tags are modelled now, so these must be taught again: {names}.")
    return replace(new, tuning=old.tuning, taught=taught, notes=notes)
