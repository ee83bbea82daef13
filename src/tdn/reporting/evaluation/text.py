"""An evaluation, in plain words."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

from tdn.errors import TdnWarning
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.operation.tag_types import ANALOG, CONSTANT, COUNTER, ON_OFF
from tdn.monitoring.scores import Scores
from tdn.readers.fault_lists import KnownFault
from tdn.reporting.data_faults import DataFaults
from tdn.reporting.evaluation import many_tags
from tdn.reporting.evaluation import sensitivity as biases
from tdn.reporting.evaluation.alarms import FalseAlarms, Outcome, false_alarms, fault_free, outcome
from tdn.reporting.evaluation.creeps import creep_lines, trend_lines
from tdn.reporting.evaluation.messages import message_lines
from tdn.reporting.lasting import AcceptCommand, Change
from tdn.reporting.states import MEANINGS, state_counts
from tdn.tables.table import DAY, SECOND, Table
from tdn.tables.wording import aligned, counted, duration, moments, percent, rounded

SPANS = {"day": DAY, "week": 7 * DAY, "month": 30 * DAY}
MOST_CHANGES = 10
UNMODELLED = {
    ANALOG: "tags that are not modelled",
    ON_OFF: "on/off tags, which never alarm",
    COUNTER: "counters, which alarm only if they leap or run back",
    CONSTANT: "constant tags, of which any move alarms",
}


@dataclass
class Evaluation:
    monitor: Monitor
    table: Table
    scores: Scores
    faults: list[KnownFault] | None  # None if no list was given.
    k_of_n: tuple[int, int] | None
    accept: AcceptCommand
    search_all: bool = False  # Even if there are many tags.

    def __post_init__(self) -> None:
        self._free = fault_free(self.faults or [], self.table)

    def lines(self) -> Iterator[str]:
        """One at a time, as the last section takes a while."""
        first, last = moments(self.table.clock, self.table.times[0], self.table.times[-1])
        yield f"{counted(len(self.table.times), 'row')}, from {first} to {last}."
        sections = {
            "States": self._states(),
            "False alarms": self._false_alarms(),
            "Known faults": self._known_faults(),
            "Messages": message_lines(self.monitor, self.table, self.scores, self.faults or []),
            "Trends": trend_lines(self.monitor, self.table, self.scores),
            "Smallest creep that would be noticed": creep_lines(self.monitor, self.table),
            "Smallest bias that would be noticed": self._sensitivities(),
        }
        for heading, lines in sections.items():
            yield from ["", heading]
            yield from (f"  {line}" for line in lines)

    def _states(self) -> Iterator[str]:
        total = len(self.table.times)
        yield from aligned(
            [
                [state, f"{count:,}", percent(count, total), MEANINGS[state]]
                for state, count in state_counts(self.scores).items()
            ]
        )

    def _false_alarms(self) -> Iterator[str]:
        found = false_alarms(self.monitor, self.table, self.scores, self._free)
        where = " outside known faults" if self.faults else ""
        if not found.rows:
            yield f"Unknown: no row{where} was watched."
            return
        yield (
            f"{found.alarms:,} of {found.rows:,} watched rows{where} alarm: "
            f"{percent(found.alarms, found.rows)}. "
            f"The monitor aims at {100 * self.monitor.far:g} %."
        )
        yield from self._brief_alarms(found)
        yield from self._changes(found.changes)

    def _brief_alarms(self, found: FalseAlarms) -> Iterator[str]:
        if not found.calm_rows:
            yield "Brief alarms: unknown, as every watched row is part of a lasting change."
        elif not found.brief_events:
            yield f"Brief alarms: none in {counted(found.calm_rows, 'row')}."
        else:
            rows = "rows outside lasting changes" if found.changes else "rows"
            yield (
                f"Brief alarms: {counted(found.brief_events, 'event')}, on "
                f"{percent(found.brief_alarms, found.calm_rows)} of the {found.calm_rows:,} {rows}."
            )
            yield f"Events to expect: about {self._rate(found.brief_events, found.calm_rows)}."

    def _rate(self, events: int, rows: int) -> str:
        """For the shortest span that has an event. Gaps and stops do not count as time."""
        period = self.table.period
        if self.table.clock not in ("local", "utc") or period is None:
            return f"{rounded(1000 * events / rows)} in 1,000 watched rows"
        rates = {name: events * span / (rows * period * SECOND) for name, span in SPANS.items()}
        name = next((name for name, rate in rates.items() if rate >= 1), "month")
        watched = duration(round(rows * period * SECOND), self.table.clock)
        return f"{rounded(rates[name])} per {name} of watched running, going by {watched} of it"

    def _changes(self, changes: list[Change]) -> Iterator[str]:
        if not changes:
            yield "Lasting changes: none."
            return
        alarms = sum(change.alarms for change in changes)
        yield f"Lasting changes: {len(changes):,}, with {alarms:,} of the alarms."
        yield "Each is a fault or a new normal state. If it is normal, its command accepts it."
        frozen = DataFaults(self.monitor, self.table, self.scores).frozen_rows
        for change in changes[:MOST_CHANGES]:
            times = self.table.times[[change.first, change.last]]
            first, last = moments(self.table.clock, *times)
            tag = self._tag(change.tag)
            yield f"  {first} to {last}: {counted(change.alarms, 'alarm')}, most often on {tag}"
            if frozen[change.acceptable[0] : change.acceptable[1] + 1].any():
                yield "    A sensor was frozen in this period, so it is not one to accept."
            else:
                yield f"    {self.accept.for_change(self.table, change)}"
        if len(changes) > MOST_CHANGES:
            yield f"  And {len(changes) - MOST_CHANGES:,} more."
        if len(changes) > 1:
            yield "Accepting one may quiet others, so evaluate the new monitor before the next."

    def _known_faults(self) -> Iterator[str]:
        if not self.faults:
            yield "None given. --faults takes a list." if self.faults is None else "None listed."
            return
        outcomes = [outcome(fault, self.table, self.scores) for fault in self.faults]
        judged = sum(each.watched > 0 for each in outcomes)
        caught = sum(each.alarms > 0 for each in outcomes)
        summary = [f"Caught {caught:,} of {judged:,}."] if judged else []
        if judged < len(outcomes):
            summary.append(f"{counted(len(outcomes) - judged, 'fault')} could not be judged.")
        yield " ".join(summary)
        rows = [["fault", "start", "end", "result"]]
        for each in outcomes:
            last = each.fault.last
            if self.table.clock != "row" and (last + 1) % SECOND == 0:  # The end of a whole day.
                last -= last % SECOND
            times = moments(self.table.clock, each.fault.first, last)
            rows.append([each.fault.name, *times, self._result(each)])
        yield from aligned(rows)

    def _result(self, found: Outcome) -> str:
        times, fault = self.table.times, found.fault
        if not found.rows:
            outside = fault.last < times.min() or fault.first > times.max()
            return f"not judged: {'outside the data' if outside else 'it falls between two rows'}"
        if not found.watched:
            return f"not judged: no row was watched ({found.unwatched})"
        if found.delay is None:
            return f"missed: no alarm on {counted(found.watched, 'watched row')}"
        when = f"after {duration(found.delay, self.table.clock)}" if found.delay else "at once"
        remark = ", but the alarm was already on" if found.already else ""
        if fault.first < times.min():
            remark = ", but it began before the data"
        return (
            f"caught {when}{remark}; on {self._tag(found.tag)}; "
            f"{found.alarms:,} of {found.watched:,} rows alarm"
        )

    def _sensitivities(self) -> Iterator[str]:
        stream = self.monitor.stream(k_of_n=self.k_of_n)
        spread = self.monitor.scaling.spread
        spreads = {j: float(spread[j]) for j in range(len(spread)) if not self._exemption(j)}
        searches_each = self.search_all or len(spreads) <= many_tags.MOST_TAGS
        most = biases.MOST_PLACES if searches_each else many_tags.MOST_PLACES
        with warnings.catch_warnings(action="ignore", category=TdnWarning):
            places = biases.quiet_places(stream, self.table, self.scores, self._free, most)
        if len(places) < biases.LEAST_PLACES:
            yield (
                f"Unknown: this needs {biases.LEAST_PLACES} stretches of {biases.ROWS} watched "
                f"rows without an alarm, and there are {len(places)}. "
                "Give a longer or calmer period."
            )
            return
        yield (
            f"Method: a bias of {biases.ROWS} rows, up or down, at {len(places)} quiet places; "
            f"a size counts if new alarms name the tag "
            f"at {100 * (1 - biases.MISSES):.0f} % of them."
        )
        yield from self._table_of_sizes(places, spreads)
        exempt: dict[str, list[str]] = {}
        for j, tag in enumerate(self.monitor.tags):
            if reason := self._exemption(j):
                exempt.setdefault(reason, []).append(tag)
        for reason, tags in exempt.items():
            yield f"Not tried for {reason}: {', '.join(tags)}"

    def _table_of_sizes(
        self, places: list[biases.Place], spreads: dict[int, float]
    ) -> Iterator[str]:
        with warnings.catch_warnings(action="ignore", category=TdnWarning):
            if self.search_all:
                found = many_tags.search_each(places, spreads)
            else:
                quiet = biases.quiet_rows(self.scores, self._free)
                found = many_tags.survey(places, spreads, self.table.values, quiet)
        header = ["tag", "noticed", "held in alarm for half of its rows"]
        rows = [[self.monitor.tags[j], *self._sizes(found.sizes[j], j)] for j in spreads]
        if found.estimated:
            yield (
                f"Of these {len(spreads):,} tags, {len(spreads) - len(found.estimated):,} were "
                "searched so. The others are estimated from those, by each tag's own noise."
            )
            yield (
                f"Estimates are rough. Each was tried: {many_tags.ABOVE:g} times the second size "
                f"held an alarm, and 1/{many_tags.BELOW} of the first did not. "
                "--search-all searches every tag, which is slow."
            )
            header.append("how")
            for j, row in zip(spreads, rows, strict=True):
                row.append("estimated" if j in found.estimated else "searched")
        yield from aligned([header, *rows])

    def _exemption(self, tag: int) -> str:
        """Why a bias means nothing on this tag, if so."""
        if tag in self.monitor.inputs:
            return "inputs, which are never blamed"
        return "" if self.monitor.scaling.spread[tag] > 0 else UNMODELLED[self.monitor.types[tag]]

    def _sizes(self, found: biases.Sensitivity | None, tag: int) -> list[str]:
        name, spread = self.monitor.tags[tag], float(self.monitor.scaling.spread[tag])
        if found is None:
            return ["unknown: too few values", ""]
        unit = self.monitor.units.get(name) or self.table.units.get(name, "")
        least, most = spread * biases.LADDER[0], spread * biases.LADDER[-1]

        def text(size: float | None) -> str:
            amount = f"{rounded(most if size is None else size)} {unit}".strip()
            if size is None:
                return f"no size up to {amount}"
            return f"{amount} or less" if size == least else amount

        return [text(found.noticed), text(found.held)]

    def _tag(self, position: int) -> str:
        return self.monitor.tags[position] if position >= 0 else "no tag"
