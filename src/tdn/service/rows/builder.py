"""One asset's rows, in rising time. docs/service.md states the rule.

Messages that come at the monitor's rate are its rows, as the lines of a file are. Readings that
come faster, or each on its own clock, are sampled on a grid, as those of a long file are.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple

from tdn.monitoring.operation.tag_types import CONSTANT, ON_OFF
from tdn.monitoring.stream.reading import options_for
from tdn.service.rows.batches import Bursts, Delay
from tdn.service.rows.columns import Columns
from tdn.service.rows.gathering import Gatherer, Group, Now
from tdn.service.rows.holding import Holder, Series
from tdn.service.rows.leaps import Leaps, Witness
from tdn.service.settings.assets import AssetSettings
from tdn.service.sources.base import Form, Message
from tdn.tables.labels import Labels
from tdn.tables.row_rate import after_step
from tdn.tables.table import SECOND, time_text

EARLIEST, LATEST = -2_208_988_800 * SECOND, 7_258_118_400 * SECOND  # 1900 and 2200.
MOST_AHEAD = 300 * SECOND  # Of this machine's clock. A nearer time waits until it has come.
SLACK = SECOND  # A time of receipt that is further ahead shows that this clock was put back.
OVERDUE_STEPS = 2  # After these, a row is made without a message.
MOST_FILLED = 1_000  # Rows at once. After a longer absence of the service, a gap is left.


class Row(NamedTuple):
    time: int
    values: list[float]


@dataclass
class _Pace:
    haste: float = 0
    is_fast: bool = False
    due: int | None = None  # The point of the grid that has readings and no row yet.


class RowBuilder:
    """Finished rows are appended to `rows`, for the caller to take."""

    def __init__(
        self,
        asset: AssetSettings,
        last: int | None,
        always_grid: bool = False,
        on_receipt: bool = False,
        latest: Sequence[int] = (),
    ) -> None:
        """`last` is the time of the latest stored row, and `latest` those of the last few."""
        monitor, self._problems = asset.monitor.monitor, asset.problems
        self._tags, self._wait = len(monitor.tags), asset.wait
        self._step = None if asset.period is None else round(asset.period * SECOND)
        self._mode = "grid" if always_grid and asset.rows == "auto" else asset.rows
        reading = options_for(monitor, {})
        modes = [j for j, tag in enumerate(monitor.tags) if tag in asset.mode_tags]
        self._names, self._mode_places = monitor.tags, frozenset(modes)
        steady = [kind in (ON_OFF, CONSTANT) for kind in monitor.types]
        hold = None if asset.hold is None else round(asset.hold * SECOND)
        self._columns = Columns(asset.source_tags, reading.missing_codes, asset.problems, modes)
        self._gatherer = Gatherer(self._tags, self._step, asset.wait, asset.problems)
        self._holder = Holder(steady, self._step, hold, modes)
        self._holds_in_rows, self._on_receipt = hold is not None, on_receipt
        self._pace, self._due_heard = _Pace(), 0.0
        self._empty = [math.nan] * self._tags  # Shared: a fleet's outage makes millions at once.
        self._last = self._gatherer.released = last
        self._leaps = Leaps(latest, self._step, asset.silent_after + asset.wait)
        self._delay = Delay()
        self._bursts = None
        if on_receipt and self._step and not always_grid:
            self._bursts = Bursts(self._step, asset.problems)
        self.rows: list[Row] = []
        self.wild_from: int | None = None  # The caller is to drop its rows from this time on.

    @property
    def delay(self) -> float:
        """The seconds for which the sender collects its rows before it sends them."""
        return self._delay.age / SECOND

    @property
    def is_waiting(self) -> bool:
        return bool(self._gatherer.groups or self._leaps.witnesses) or self._pace.due is not None

    @property
    def strangers(self) -> list[str]:
        """The names that have arrived, but are no tags of the monitor."""
        return self._columns.strangers

    @property
    def labels(self) -> Labels:
        """The text of the modes that have arrived."""
        return {self._names[place]: dict(texts) for place, texts in self._columns.texts.items()}

    def add(self, message: Message, now: Now) -> None:
        if message.form is Form.STRANGERS:
            self._columns.note(message.readings)
            return
        time, readings = message.time, self._columns.read(message.readings)
        if message.readings and not readings:
            return
        if not EARLIEST <= time <= LATEST:
            self._problems.count(
                "wild_time",
                "A message was left out: its time is not from 1900 to 2200. Check the sender.",
            )
        elif self._on_receipt and max(time, self._last or time) > now.wall + SLACK:
            self._clock_put_back(max(time, self._last or time), readings, message.form)
        elif time > now.wall + MOST_AHEAD:
            self._problems.count(
                "future",
                f"A message was left out: its time, {time_text(time)}, is in the future. Check "
                "the sender's clock, or set the source's timezone, or clock: receipt.",
            )
        elif self._last is not None and time <= self._last:
            self._too_late(time, readings, message.form)
        else:
            if not self._on_receipt:
                self._delay.note(time, now.wall)
            elif self._bursts and readings:
                self._bursts.note(time, readings)
            self._gatherer.add(time, readings, message.form, now)
            self._release(now)

    def tick(self, now: Now) -> bool:
        """Close what has waited long enough. Says whether there was any."""
        if self._leaps.witnesses and self._take_back_wild_rows(now):
            return True
        waiting = len(self._gatherer.groups)
        self._release(now)
        due, groups = self._pace.due, self._gatherer.groups
        is_next = due is not None and (not groups or groups[0].time > due)
        if is_next and now.listened >= self._due_heard:
            self._close_due()
            return True
        return len(groups) < waiting

    def fill(self, until: int, is_silent: bool) -> None:
        """On the clock of receipt, rows go on without messages: with what is held, or empty."""
        if self._step is None or self._last is None or self.is_waiting:
            return
        if until - self._last > MOST_FILLED * self._step:
            self._last += ((until - self._last) // self._step - OVERDUE_STEPS) * self._step
        while until - self._last > OVERDUE_STEPS * self._step:
            time = self._last + self._step
            self._emit(time, self._empty if is_silent else self._holder.row(time, False))

    def memory(self) -> str | None:
        """What a restart needs besides the stored rows, if anything."""
        groups, series = self._gatherer.groups, self._holder.series
        if not (groups or series or self._pace.haste or self._leaps.witnesses):
            return None
        memory = {
            "groups": [[x.time, list(x.readings.items()), x.form, x.overtaken] for x in groups],
            "series": [[place, x.times, x.values, x.lasts] for place, x in series.items()],
            "released": self._gatherer.released,
            "pace": asdict(self._pace),
        }
        if witnesses := self._leaps.witnesses:
            memory["witnesses"] = [[x.time, list(x.readings.items()), x.form] for x in witnesses]
        return json.dumps(memory, separators=(",", ":"))

    def recall(self, text: str) -> None:
        """Every wait starts anew, so that the source can send what is missing."""
        memory = json.loads(text)
        self._gatherer.groups = [
            Group(time, dict(readings), Form(form), overtaken=overtaken)
            for time, readings, form, overtaken in memory["groups"]
        ]
        self._holder.series = {place: Series(*fields) for place, *fields in memory["series"]}
        self._gatherer.released = memory["released"]
        self._leaps.witnesses = [
            Witness(time, dict(readings), Form(form))
            for time, readings, form in memory.get("witnesses", [])
        ]
        if self._step is not None:  # The step may have gone with the monitor, or its key.
            self._pace = _Pace(**memory["pace"])
        if self._pace.due is not None:
            self._due_heard = (self._pace.due - memory["released"]) / SECOND + self._wait

    def _take_back_wild_rows(self, now: Now) -> bool:
        """If there are any, go on from the messages that came after them."""
        if self._gatherer.groups or self._pace.due is not None:
            return False  # These may yet bear the leap out.
        if not (wild := self._leaps.take_wild(now.wall)):
            return False
        witnesses, self._leaps.witnesses = self._leaps.witnesses, []
        self.rows = [row for row in self.rows if row.time < wild[0]]
        self.wild_from = min(wild[0], self.wild_from or wild[0])
        self._last = self._gatherer.released = max(self._leaps.times, default=None)
        self._holder.forget_after(self._last or EARLIEST)
        for time in wild:
            self._problems.count(
                "wild_time",
                f"The row at {time_text(time)} was taken back: it is far ahead of the messages "
                "that came after it. Check the sender's clock.",
            )
        for witness in sorted(witnesses, key=lambda witness: witness.time):
            if self._last is None or witness.time > self._last:
                self._gatherer.add(*witness, now)
            else:
                self._count_late(witness.time, witness.readings)
        self._release(now)
        return True

    def _clock_put_back(self, reached: int, readings: dict[int, float], form: Form) -> None:
        if form is Form.LASTING and self._gatherer.groups:  # A change is not reported again.
            self._gatherer.groups[-1].readings.update(readings)
        elif form is Form.LASTING:
            self._holder.note(self._last or reached, readings, lasts=True)
        self._problems.count(
            "clock",
            "A message was left out: this machine's clock was put back, and rows only go forward. "
            f"They go on at {time_text(reached - reached % SECOND)}. If that is far off and the "
            "clock is now right, rename the asset or start a new store.",
        )

    def _too_late(self, time: int, readings: dict[int, float], form: Form) -> None:
        if form is not Form.ROW:  # Later rows can still use them.
            self._holder.note(time, readings, form is Form.LASTING)
        self._holder.note_modes(time, readings)
        if self._on_receipt or not self._leaps.keep(Witness(time, readings, form)):
            self._count_late(time, readings)

    def _count_late(self, time: int, readings: dict[int, float]) -> None:
        if readings and not self._has_only_modes(readings):
            self._problems.count(
                "repeated" if time == self._last else "late",
                f"A message was left out: its row, at {time_text(time)}, was closed. After an "
                "outage, that is a message sent twice. Otherwise, raise the asset's wait.",
            )

    def _release(self, now: Now) -> None:
        before = self._gatherer.released
        for group in self._gatherer.ready(now):
            if before is not None and group.time > before:
                self._note_step(group.time - before)
            before = self._gatherer.released
            self._place(group)

    def _note_step(self, step: int) -> None:
        pace = self._pace
        if self._step is None or self._mode != "auto":
            return
        pace.haste, pace.is_fast = after_step(pace.haste, pace.is_fast, step / self._step)

    def _place(self, group: Group) -> None:
        is_row, due = self._is_row(group), self._pace.due
        if group.form is not Form.LASTING and self._has_only_modes(group.readings):
            if due is not None and group.time > due:
                self._close_due()
            return self._holder.note_modes(group.time, group.readings)  # It makes no row.
        if due is not None:
            assert self._step is not None
            takes_its_place = is_row and group.time - due < self._step / 2
            if group.time > due and not takes_its_place:
                self._close_due()
        if is_row and group.form is Form.ROW and not self._holds_in_rows:
            return self._emit(group.time, self._holder.whole_row(group.time, group.readings))
        self._holder.note(group.time, group.readings, group.form is Form.LASTING)
        if is_row:
            return self._emit(group.time, self._holder.row(group.time, shared=True))
        due = self._pace.due = self._pace.due or self._grid_point(group.time)
        self._due_heard = group.heard + (due - group.time) / SECOND + self._wait
        if group.time == due:
            self._close_due()

    def _is_row(self, group: Group) -> bool:
        if self._step is None or self._mode == "messages":
            return True
        if self._mode == "grid" or self._pace.is_fast:
            return False
        return group.form is Form.ROW or 2 * len(group.readings) > self._tags

    def _grid_point(self, time: int) -> int:
        """The next multiple of the step, unless the messages have set a beat of their own."""
        step, last = self._step, self._last
        assert step is not None
        has_beat = self._mode == "auto" and not self._pace.is_fast
        if has_beat and last is not None and time <= last + step:
            return last + step
        return -(-time // step) * step

    def _has_only_modes(self, readings: dict[int, float]) -> bool:
        return bool(self._mode_places and readings) and self._mode_places.issuperset(readings)

    def _close_due(self) -> None:
        due = self._pace.due
        assert due is not None
        self._emit(due, self._holder.row(due, shared=False))

    def _emit(self, time: int, values: list[float]) -> None:
        self.rows.append(Row(time, values))
        self._last, self._pace.due = time, None
        self._leaps.note_row(time)
        while self._leaps.witnesses:  # The sender has gone on from its leap.
            witness = self._leaps.witnesses.pop(0)
            self._count_late(witness.time, witness.readings)
