"""From the normal runs as they were read to the rows that a model learns from."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.errors import TdnError
from tdn.fitting.angles import describe_angles, find_angles
from tdn.fitting.by_mode import ByMode, at_one_spread
from tdn.fitting.clean import Cleaned, without_incidents, without_sentinels
from tdn.fitting.dirt.sentinels import sentinel_cells
from tdn.fitting.dirt.series import stretches
from tdn.fitting.findings import STOP, Finding
from tdn.fitting.normal_rows import NormalRows
from tdn.fitting.screening import describe_outliers, describe_twins, require_sane
from tdn.fitting.stops import find_stops
from tdn.fitting.wear.correction import without_wear
from tdn.monitoring.messages.lost import usual_absences
from tdn.monitoring.normal.angles import Angle, straightened
from tdn.monitoring.normal.inputs.regression import Regression
from tdn.monitoring.normal.inputs.regression_fit import fit_regression
from tdn.monitoring.normal.modes.fit import FittedModes
from tdn.monitoring.normal.modes.model import Modes
from tdn.monitoring.normal.scaling import Scaling
from tdn.monitoring.operation.running import Running
from tdn.monitoring.operation.tag_types import (
    ANALOG,
    CONSTANT,
    COUNTER,
    MODE,
    ON_OFF,
    tag_type,
    tag_types,
)
from tdn.monitoring.statistics.folds import sampled
from tdn.tables.runs import Split, join
from tdn.tables.tags import listing

LEAST_ROWS = 20
STRETCH = 2000  # Rows. Long data is sampled in stretches that keep its dynamics.
# A tag that is computed from the inputs keeps this share of its spread, and so stays modelled.
LEAST_UNEXPLAINED = 1e-3
LEAST_EXPLAINED = 0.02  # The inputs' effect must be known for this share of a tag's readings.


def _no_columns() -> Indices:
    return np.zeros(0, np.int64)


@dataclass
class Prepared:
    """The normal rows as a model will see them, and what was learned of the tags on the way."""

    split: Split
    values: Array  # These are all tags, in engineering units, less the inputs' effect.
    starts: Mask
    readings: tuple[Array, Mask]  # The values and starts, with the inputs' effect and incidents.
    scaling: Scaling
    types: list[str]
    notes: list[str]
    constants: Indices  # These columns are watched for any move.
    counters: Indices = field(default_factory=_no_columns)
    moving: Indices = field(default_factory=_no_columns)  # These are watched for sticking.
    running: Running | None = None
    regression: Regression | None = None
    is_screened: bool = False  # Whether the rows went through the steps of `_Preparation`.
    usual_absences: Array | None = None  # By tag, it is often away for this many rows.
    findings: list[Finding] = field(default_factory=list)  # Their rows count through all runs.
    modes: Modes | None = None
    gains: Array | None = None  # The modes have divided each cell's departure by this.
    angles: list[Angle] = field(default_factory=list)  # They are straightened in `values`.

    @classmethod
    def as_read(cls, split: Split, values: Array, starts: Mask, notes: list[str]) -> "Prepared":
        """Every row is kept, and every tag that varies is modelled, as the paper does."""
        scaling = Scaling.fit(values)
        types = [ANALOG if spread > 0 else CONSTANT for spread in scaling.spread]
        return cls(split, values, starts, (values, starts), scaling, types, notes, scaling.constant)


def prepare(split: Split, robust: bool, most_rows: int | None) -> Prepared:
    """`robust` finds tag types and stops, and leaves dirt out. What is declared always holds."""
    _require_rows(sum(len(run.values) for run in split.train), len(split.tags), "")
    if robust or split.inputs or split.modes or split.angles or split.running is not None:
        return _Preparation(split, robust).run(most_rows)
    rows = NormalRows.of(split.train)
    require_sane(rows.values, split.tags)
    prepared = Prepared.as_read(split, rows.values, rows.starts, [])
    prepared.usual_absences = _usual_absences(split)
    modelled = prepared.scaling.varying
    _require_modelled(modelled)
    if split.train[0].times is not None:  # It is a user's own table.
        prepared.notes += describe_twins(rows.values, split.tags, modelled)
        prepared.notes += _constant_notes(split.tags, prepared.constants)
        prepared.notes += describe_outliers(rows.values, split.tags, modelled, rows.when)
    return prepared


def _usual_absences(split: Split) -> Array | None:
    """These come from the rows as they were read, since cleaning makes absences of its own."""
    if not any(np.isnan(run.values).any() for run in split.train):
        return None
    usual = usual_absences(join(split.train)[0])
    return usual if usual.any() else None


def stretches_in(rows: int) -> int:
    return -(-rows // STRETCH)


class _Preparation:
    """The steps, in the order of `run`. Each adds to the notes."""

    def __init__(self, split: Split, robust: bool) -> None:
        self.split, self.tags, self.robust = split, split.tags, robust
        self.inputs = np.array([split.tags.index(tag) for tag in split.inputs], np.int64)
        self.modes = np.array([split.tags.index(tag) for tag in split.modes], np.int64)
        self.keep = [*split.keep, *split.modes]
        self.notes: list[str] = []
        self.findings: list[Finding] = []
        self.angles: list[Angle] = []

    def run(self, most_rows: int | None) -> Prepared:
        running, off = self._declared_stops()
        self.findings += _stops(off)
        rows = self._without_sentinels(self._sample(off, most_rows))
        types = self._types(rows)
        types[self.modes] = MODE
        self._find_angles(rows, types)
        off = off[rows.origins]
        if running is None and self.robust:
            running, off, rows = self._found_stops(rows, types)
            self.findings += [stop.among(rows.origins) for stop in _stops(off)]
        rows = rows.only(~off)
        _require_rows(len(rows.values), len(self.tags), " while the plant is running")
        readings = rows.values, rows.starts
        rows = rows.with_values(straightened(self.angles, rows.values))
        raw = Scaling.fit(rows.values)
        modelled = self._modelled(types, raw)
        self.notes += describe_twins(rows.values, self.tags, modelled)
        fitted, moving = None, modelled
        if len(self.modes):
            fitted, regression, rows = self._by_mode(rows, types, raw, modelled)
            moving = modelled[~fitted.flat[modelled]]
        else:
            rows = self._without_wear(rows, types)
            regression, rows = self._explained(rows, types, raw, modelled)
            rows = self._without_incidents(rows, modelled)
        moving = np.union1d(moving, np.setdiff1d(self._circling, self.inputs))
        _require_rows(len(rows.values), len(modelled), " once the unusable ones are left out")
        scaling = _scaling(rows.values, raw, modelled, regression)
        if fitted is not None:
            scaling = _scaling_by_mode(scaling, fitted, modelled)
        _require_modelled(scaling.varying)
        types[(types == ANALOG) & (scaling.spread == 0) & self._watched] = CONSTANT
        return Prepared(
            split=self.split,
            values=rows.values,
            starts=rows.starts,
            readings=readings,
            scaling=scaling,
            types=types.tolist(),
            notes=self.notes,
            constants=self._constants(rows, types),
            counters=np.flatnonzero((types == COUNTER) & self._watched),
            moving=moving if self.robust else _no_columns(),
            running=running,
            regression=regression,
            is_screened=True,
            usual_absences=_usual_absences(self.split),
            findings=self.findings,
            modes=None if fitted is None else fitted.modes,
            gains=None if fitted is None else fitted.gain,
            angles=self.angles,
        )

    @property
    def _watched(self) -> Mask:
        return ~np.isin(np.arange(len(self.tags)), [*self.inputs, *self.modes, *self._circling])

    @property
    def _circling(self) -> Indices:
        """The angles that go all the way round, and so have no level to model."""
        return np.array([x.column for x in self.angles if x.centre is None], np.int64)

    def _find_angles(self, rows: NormalRows, types: np.ndarray) -> None:
        self.angles = find_angles(rows.values, self.split, (types == ANALOG) & self.robust)
        self.notes += describe_angles(self.angles, self.split)
        types[[angle.column for angle in self.angles]] = ANALOG

    def _names(self, columns: Indices) -> list[str]:
        return [self.tags[j] for j in columns]

    def _record(self, cleaned: Cleaned, rows: NormalRows) -> None:
        self.notes += cleaned.notes
        self.findings += [finding.among(rows.origins) for finding in cleaned.findings]

    def _declared_stops(self) -> tuple[Running | None, Mask]:
        """Judged on all rows as they were read, just as scoring will judge them."""
        split = self.split
        if split.running is None:
            return None, np.zeros(sum(len(run.values) for run in split.train), bool)
        running = Running.declared(split.running, self.tags, split.settle, split.period)
        runs = [run for run in split.train if len(run.values)]
        off = np.concatenate(
            [running.off(x.values, x.clock_times, join([x])[1], running.start()) for x in runs]
        )
        if off.any():
            self.notes.append(f"Left out as off or settling: {off.sum():,} of {len(off):,} rows.")
        return running, off

    def _sample(self, off: Mask, most: int | None) -> NormalRows:
        """Taken first, so that no later step copies the whole of a long history."""
        if most is None or len(off) <= most:
            return NormalRows.of(self.split.train)
        on: Any = np.flatnonzero(~off)
        _require_rows(len(on), len(self.tags), " while the plant is running")
        picks, _ = sampled(on, np.zeros(len(on), bool), most, stretches_in(most))
        kept = np.zeros(len(off), bool)
        kept[picks.astype(np.int64)] = True
        return NormalRows.of(self.split.train, kept)

    def _without_sentinels(self, rows: NormalRows) -> NormalRows:
        if self.robust:
            if len(self.modes):
                self._keep_settings(rows)
            cleaned = without_sentinels(rows.values, self.tags, rows.when, self.keep)
            self._record(cleaned, rows)
            rows = rows.with_values(cleaned.values)
        require_sane(rows.values, self.tags)
        return rows

    def _keep_settings(self, rows: NormalRows) -> None:
        """A value such as 9999 that fills one mode and no other is a setting, and no error code."""
        by_mode = ByMode(self.split, rows)
        for tag, column in zip(self.tags, rows.values.T, strict=True):
            codes = sentinel_cells(np.ascontiguousarray(column))[:, None]
            if codes.any() and not codes.all() and (by_mode.explained(codes) == codes).all():
                self.keep.append(tag)

    def _types(self, rows: NormalRows) -> np.ndarray:
        if not self.robust:
            return np.where(Scaling.fit(rows.values).spread > 0, ANALOG, CONSTANT).astype(object)
        types = np.array(tag_types(rows.values, rows.starts, self.split.period), object)
        if len(rows.values) < sum(len(run.values) for run in rows.runs):
            for j in np.flatnonzero(types == CONSTANT):  # It may have moved outside the sample.
                column = np.concatenate([run.values[:, j] for run in rows.runs])
                whole = tag_type(column, np.zeros(len(column), bool), self.split.period)
                types[j] = CONSTANT if whole == ANALOG else whole
        return types

    def _levels(self, types: np.ndarray) -> Mask:
        """The tags that may show a stop. An angle that falls to zero only points north."""
        levels: Mask = types == ANALOG
        levels[[angle.column for angle in self.angles]] = False
        return levels

    def _found_stops(
        self, rows: NormalRows, types: np.ndarray
    ) -> tuple[Running | None, Mask, NormalRows]:
        """Also gives the rows without the values of tags that have yet to settle."""
        running, notes = find_stops(
            rows.values,
            rows.starts,
            self.tags,
            self._levels(types),
            rows.when,
            self.inputs.tolist(),
        )
        if running is None:
            self.notes += [] if len(self.modes) else notes
            return None, np.zeros(len(rows.values), bool), rows
        off, settled = running.watch(rows.values, rows.times, rows.starts, running.start())
        if len(self.modes) and self._modes_explain(off, rows, types):
            return None, np.zeros(len(rows.values), bool), rows
        self.notes += notes
        return running, off, rows.with_values(settled)

    def _modes_explain(self, off: Mask, rows: NormalRows, types: np.ndarray) -> bool:
        """Whether these stops fill a mode, or vanish once each mode is at the same level."""
        by_mode, analog = ByMode(self.split, rows), self._levels(types)
        if by_mode.explained(off[:, None]).any():
            return True
        values = by_mode.levelled(rows.values, np.flatnonzero(analog))
        inputs = self.inputs.tolist()
        return find_stops(values, rows.starts, self.tags, analog, rows.when, inputs)[0] is None

    def _by_mode(
        self, rows: NormalRows, types: np.ndarray, raw: Scaling, modelled: Indices
    ) -> tuple[FittedModes, Regression | None, NormalRows]:
        """Wear and incidents are looked for in what the modes leave, and then not learned."""
        by_mode, shifted = ByMode(self.split, rows), np.union1d(modelled, self.inputs)
        shifted = np.setdiff1d(shifted, self._circling)
        fitted = by_mode.fit(rows.values, shifted)
        self.keep += self._names(np.flatnonzero(fitted.flat))
        levelled = rows.values - fitted.shift
        values = rows.values
        if (unworn := self._without_wear(rows.with_values(levelled), types).values) is not levelled:
            values = np.where(np.isnan(levelled), values, values + (unworn - levelled))
            fitted = by_mode.fit(values, shifted)

        def explain(fitted: FittedModes) -> tuple[FittedModes, Regression | None, NormalRows]:
            left = rows.with_values(values - fitted.shift)
            regression, left = self._explained(left, types, raw, modelled)
            if regression is not None:
                fitted = by_mode.with_gains(fitted, left.values)
            return fitted, regression, left.with_values(at_one_spread(left.values, fitted))

        fitted, regression, left = explain(fitted)
        clean, dirty = self._without_incidents(left, modelled), ~np.isnan(left.values)
        dirty[np.searchsorted(rows.origins, clean.origins)] &= np.isnan(clean.values)
        if (dirty := dirty & np.isin(np.arange(len(self.tags)), modelled)).any():
            values = np.where(dirty, np.nan, values)
            fitted, regression, left = explain(by_mode.fit(values, shifted))
        left = _without_empty(left, modelled)
        self.notes = [*dict.fromkeys(self.notes), *by_mode.notes(fitted)]
        gain = fitted.gain[np.searchsorted(rows.origins, left.origins)]
        return fitted._replace(gain=gain), regression, left

    def _modelled(self, types: np.ndarray, raw: Scaling) -> Indices:
        usable = self._watched & (raw.spread > 0)
        analog, switches = (np.flatnonzero(usable & (types == x)) for x in (ANALOG, ON_OFF))
        if len(counters := np.flatnonzero(self._watched & (types == COUNTER))):
            names = listing(self._names(counters))
            self.notes.append(f"Counters, which alarm only if they leap or run back: {names}.")
        if len(switches) and not len(analog):
            self.notes.append("No tag is analog, so the on/off tags are modelled as if they were.")
            return switches
        if len(switches):
            self.notes.append(f"On/off, so they never alarm: {listing(self._names(switches))}.")
        _require_modelled(analog)
        return analog

    def _explained(
        self, rows: NormalRows, types: np.ndarray, raw: Scaling, modelled: Indices
    ) -> tuple[Regression | None, NormalRows]:
        switches = np.flatnonzero((types == ON_OFF) & self._watched & (raw.spread > 0))
        switches = np.setdiff1d(switches, modelled)
        regression = fit_regression(
            rows.values, rows.starts, self.inputs, switches, modelled, self.angles
        )
        if regression is None:
            return None, rows
        terms = regression.terms
        if helpful := self._names(terms.columns[terms.declared :]):
            self.notes.append(f"On/off tags that explain analog ones: {listing(helpful)}.")
        values, doubt, _ = regression.explain(rows.values, rows.starts, terms.start())
        values[doubt > 0] = np.nan
        self._require_explained(rows.values, values, modelled)
        return regression, rows.with_values(values)

    def _require_explained(self, before: Array, after: Array, modelled: Indices) -> None:
        known, left = ((~np.isnan(x)).sum(axis=0)[modelled] for x in (before, after))
        if len(self.inputs) and len(lost := modelled[left < LEAST_EXPLAINED * known]):
            raise TdnError(
                f"The effect of {listing(self._names(self.inputs))} on "
                f"{listing(self._names(lost))} is known in too few rows, as the inputs jump, are "
                "missing, or come in short runs. Give a grade or a batch phase with --modes, and "
                "not with --inputs."
            )

    def _without_wear(self, rows: NormalRows, types: np.ndarray) -> NormalRows:
        """It comes before the regression on the inputs, which would learn a part of the wear."""
        if not self.robust:
            return rows
        analog = types == ANALOG
        analog[self._circling] = False
        judged = np.flatnonzero(analog & self._watched)
        explaining = np.flatnonzero(analog | (types == ON_OFF))
        period, keep = self.split.period, self.keep
        cleaned = without_wear(rows.values, judged, explaining, period, self.tags, rows.when, keep)
        self._record(cleaned, rows)
        return rows.with_values(cleaned.values)

    def _without_incidents(self, rows: NormalRows, modelled: Indices) -> NormalRows:
        rows = _without_empty(rows, modelled)
        _require_rows(len(rows.values), len(modelled), " in which the inputs are known")
        if not self.robust:
            return rows
        everything = len(modelled) == len(self.tags)
        analog = rows.values if everything else rows.values[:, modelled]
        names = self._names(modelled)
        cleaned = without_incidents(analog, rows.starts, names, rows.when, self.keep)
        cleaned.findings = [replace(x, tags=modelled[x.tags].tolist()) for x in cleaned.findings]
        self._record(cleaned, rows)
        if cleaned.values is analog:
            return rows
        values = cleaned.values
        if not everything:
            values = rows.values.copy()
            values[:, modelled] = cleaned.values
        return _without_empty(rows.with_values(values), modelled)

    def _constants(self, rows: NormalRows, types: np.ndarray) -> Indices:
        constant = (types == CONSTANT) & self._watched
        empty = np.isnan(np.fmax.reduce(rows.values))
        if unknown := self._names(np.flatnonzero(constant & empty)):
            self.notes.append(f"Not watched, as no usable value is left: {listing(unknown)}.")
        columns = np.flatnonzero(constant & ~empty)
        self.notes += _constant_notes(self.tags, columns)
        return columns


def _stops(off: Mask) -> list[Finding]:
    return [Finding(STOP, [], first, end) for first, end in stretches(off).tolist()]


def _without_empty(rows: NormalRows, modelled: Indices) -> NormalRows:
    return rows.only(np.isnan(rows.values)[:, modelled].sum(axis=1) < len(modelled))


def _scaling(
    values: Array, raw: Scaling, modelled: Indices, regression: Regression | None
) -> Scaling:
    fitted = Scaling.fit(values)
    spread = np.zeros(len(fitted.spread))
    spread[modelled] = fitted.spread[modelled]
    if regression is not None:
        explained = regression.coefficients.any(axis=0)
        spread[explained] = np.maximum(spread, LEAST_UNEXPLAINED * raw.spread)[explained]
    return Scaling(fitted.mean, spread)


def _scaling_by_mode(scaling: Scaling, fitted: FittedModes, modelled: Indices) -> Scaling:
    """The gains act about the modes' usual level. A tag that the mode alone sets stays modelled."""
    mean, spread = scaling.mean.copy(), scaling.spread.copy()
    mean[modelled] = fitted.modes.usual[modelled]
    spread[modelled] = np.maximum(spread, fitted.modes.spread / 2)[modelled]
    return Scaling(mean, spread)


def _constant_notes(tags: list[str], columns: Indices) -> list[str]:
    names = ", ".join(tags[j] for j in columns)
    return [f"Constant, so not modelled; any later move alarms: {names}."] if names else []


def _require_rows(rows: int, tags: int, which: str) -> None:
    if rows < (least := max(LEAST_ROWS, tags + 2)):
        raise TdnError(
            f"Too few rows to fit on{which}: {rows}, for {tags} variables. "
            f"Give at least {least} rows of normal data, and better many more."
        )


def _require_modelled(columns: Indices) -> None:
    if not len(columns):
        raise TdnError(
            "Every tag is constant in the normal data, or a counter or an input, so none is left "
            "to model. Give a period where the measurements vary."
        )
