"""The user's own files and frames."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tdn.data.causes import read_causes
from tdn.errors import TdnError, require_count, warn
from tdn.fitting.screening import choose_tags, matching_tags
from tdn.readers.options import read_options
from tdn.readers.reading import name_of, read_runs, read_table
from tdn.readers.times.periods import Period, within
from tdn.tables.labels import merged_labels, mode_patterns
from tdn.tables.runs import Run, Split
from tdn.tables.table import SECOND, Table, run_starts, usual_step
from tdn.tables.tags import TagMatcher, listing, match_tags


@dataclass(kw_only=True)
class TableFiles:
    train: Any
    test: Any = None
    label: str | None = None
    onset: int | None = None
    tags: Sequence[str] | None = None
    exclude: Sequence[str] = ()
    periods: Sequence[Period] = ()
    exclude_periods: Sequence[Period] = ()
    read: dict[str, Any] = field(default_factory=dict)
    inputs: Sequence[str] = ()
    running: str | None = None
    settle: str | float | None = None
    keep: Sequence[str] = ()
    cause: str | None = None
    modes: Sequence[str] = ()
    angles: Sequence[str] = ()

    def splits(self) -> list[Split]:
        if modes := _listed(self.modes):
            self.read = {**self.read, "mode_tags": mode_patterns(modes)}
        if self.settle is not None and self.running is None:
            raise TdnError("settle needs a running condition. Add one such as 'power > 50'.")
        if self.cause is not None and self.label is None and self.onset is None:
            raise TdnError(
                "data.cause needs to know the faulty rows. Add data.label or data.onset."
            )
        if not (sources := _listed(self.train)):
            raise TdnError("No data was given. Give a file or a frame of normal operation.")
        names, tables, breaks = zip(*self._normal_runs(sources), strict=True)
        if not any(len(table.times) for table in tables):
            raise TdnError("No row is left to fit on. Check the data, and the periods asked for.")
        notes = [note for table in tables for note in table.notes]
        labels = [name for name in (self.label, self.cause) if name]
        exclude = _listed(self.exclude)
        exclude += [name for name in labels if match_tags([name], tables[0].tags) != [None]]
        wanted, inputs = _listed(self.tags), _listed(self.inputs)
        tags, inputs, modes = choose_tags(
            tables, wanted, exclude, inputs, modes, notes, self.running
        )
        steps = [np.diff(table.times) for table in tables if table.clock != "row"]
        step = usual_step(np.concatenate([[0], *steps]).cumsum())
        period, train, chosen = step and step / SECOND, [], []
        for name, table, cut in zip(names, tables, breaks, strict=True):
            matcher = TagMatcher(tags, name, True, period, quiet=True)
            chosen.append(matcher.select(table))
            notes += matcher.notes
            starts = run_starts(table.times, None if table.clock == "row" else period) | cut
            values = chosen[-1].values
            train.append(Run(name, values, starts=starts, times=table.times, clock=table.clock))
        warn(*notes)
        test: list[Run] = []
        for source in _listed(self.test):
            test.append(self._test_run(source, tags, period, [run.name for run in test]))
        units = {tag: unit for table in chosen for tag, unit in table.units.items()}
        descriptions = {tag: text for table in chosen for tag, text in table.descriptions.items()}
        return [
            Split(
                tags,
                train,
                test,
                period=period,
                units=units,
                descriptions=descriptions,
                labels=merged_labels(table.labels for table in chosen),
                notes=notes,
                inputs=inputs,
                modes=modes,
                running=self.running,
                settle=self.settle,
                missing_codes=list(read_options(self.read).missing_codes or ()),
                angles=matching_tags(_listed(self.angles), tags),
                keep=matching_tags(_listed(self.keep), tags),
            )
        ]

    def _normal_runs(self, sources: list[Any]) -> list[tuple[str, Table, np.ndarray]]:
        if self.read.get("by") is not None:
            raise TdnError("This fits one monitor. For one for each asset, use: tdn fit --by")
        runs = read_runs(sources, read_options(self.read))
        normal = []
        for name, whole in runs:
            label = f"{name}: " if len(runs) > 1 else ""
            of_reading, whole.notes = whole.notes, []
            table, breaks = self._normal(whole)
            table.notes = [*of_reading, *(label + note for note in table.notes)]
            normal.append((name, table, breaks))
        return normal

    def _normal(self, table: Table) -> tuple[Table, np.ndarray]:
        """The rows to fit on, and which of them follow one that was left out."""
        options = read_options(self.read)
        kept = ~np.isnan(table.values).all(axis=1)
        kept &= ~within(table, self.exclude_periods, options.timezone)
        if self.periods:
            kept &= within(table, self.periods, options.timezone)
        if self.periods or self.exclude_periods:
            table.notes.append(
                f"{kept.sum():,} of {len(kept):,} rows are in the periods asked for."
            )
        if self.label and (at := match_tags([self.label], table.tags)[0]) is not None:
            faulty = np.abs(table.values[:, at]) > 0
            kept &= ~faulty
            table.notes += [f"{faulty.sum()} rows labelled as faulty were left out."] * bool(
                faulty.any()
            )
        if not kept.all():
            table = dataclasses.replace(table, times=table.times[kept], values=table.values[kept])
        return table, np.diff(np.flatnonzero(kept), prepend=-1) > 1

    def _test_run(
        self, source: Any, tags: list[str], period: float | None, taken: list[str]
    ) -> Run:
        table, name, faulty = read_table(source, read_options(self.read)), name_of(source), None
        if self.label is not None:
            at = match_tags([self.label], table.tags)[0]
            if at is None or np.isnan(table.values[:, at]).any():
                raise TdnError(
                    f"{name} needs a number in column {self.label!r} on every row, 0 where it is "
                    f"normal. Its columns are: {listing(table.tags)}."
                )
            faulty = table.values[:, at] != 0
        elif self.onset is not None:
            require_count("data.onset", self.onset, least=0)
            faulty = np.arange(len(table.values)) >= self.onset
        matcher = TagMatcher(tags, name, False, period, quiet=True)
        values = matcher.select(table).values
        # The reader would report the causes, which are text, as missing numbers.
        notes = [n for n in table.notes if not (self.cause and n.startswith(f"{self.cause}: "))]
        warn(*(f"{name}: {note}" for note in matcher.notes + notes))
        stem = Path(name).stem
        starts = run_starts(table.times, None if table.clock == "row" else period)
        name = f"{stem} ({len(taken) + 1})" if stem in taken else stem
        run = Run(name, values, faulty, starts=starts, times=table.times, clock=table.clock)
        if self.cause is not None:
            run.causes = read_causes(source, self.cause, run, tags, read_options(self.read))
        return run


def _listed(items: Any) -> list[Any]:
    if items is None:
        return []
    return list(items) if isinstance(items, list | tuple) else [items]
