"""From scores to messages. Files, feeds and the service all use this, and it looks only back."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.explain.event_rows import EventRows
from tdn.monitoring.explain.origins.oscillations import Oscillation, OscillationWatch, SwingMemory
from tdn.monitoring.messages.advisories import AdviceMemory, Advisor
from tdn.monitoring.messages.lead_rows import LeadRows, event_rows
from tdn.monitoring.messages.lost import Absences, LostWatch
from tdn.monitoring.messages.message import ADVISORY, CRITICAL, SEVERITIES, WARNING, Message
from tdn.monitoring.messages.mode_news import ModeNews, story_rules
from tdn.monitoring.messages.severity import Yardstick
from tdn.monitoring.messages.steps import LARGE, Step
from tdn.monitoring.messages.story import Alarm, News, Story, StoryMemory
from tdn.monitoring.messages.storyteller import Storyteller
from tdn.monitoring.messages.texts import Writer
from tdn.monitoring.messages.trend_texts import TrendWriter
from tdn.monitoring.operation.tag_types import CONSTANT, MODE
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.scores import NO_DATA, OFF, OK, UNFAMILIAR, Scores
from tdn.monitoring.statistics.floors import ACCURACY
from tdn.monitoring.storage.parts import Part
from tdn.monitoring.trends.watch import changes_in
from tdn.tables.table import Table

RETURN = 0.3  # A tag is back when it is within this share of its jump.
CONSTANT_ROWS = 5  # A tag that was constant is told of once, when it has alarmed this often.


@dataclass(eq=False)
class MessageMemory(Part, kind="message memory"):
    """Its size does not grow with the rows that have been seen."""

    rows: int = 0  # This many have been watched.
    stories: StoryMemory = field(default_factory=StoryMemory)
    absences: Absences = field(default_factory=Absences)
    step: Step | None = None
    moved: dict[str, int] = field(default_factory=dict)  # Each constant tag has alarmed this often.
    latest: EventRows | None = None
    advice: AdviceMemory = field(default_factory=AdviceMemory)
    of_modes: dict[str, int] = field(default_factory=dict)  # Each last showed in this row.
    swings: SwingMemory | None = None


class _Row(NamedTuple):
    table: Table
    scores: Scores
    at: int

    @property
    def time(self) -> int:
        return int(self.table.times[self.at])

    @property
    def values(self) -> Array:
        return self.table.values[self.at]


def _hours_a_row(monitor: Pipeline) -> float:
    return (monitor.period or 0) / 3600


class Messenger:
    """Takes scores a part at a time. How the rows are cut into parts changes nothing."""

    def __init__(self, monitor: Pipeline, memory: MessageMemory | None = None) -> None:
        """With the `memory` of an earlier one, it goes on where that one was."""
        self._monitor, self._memory = monitor, copy.deepcopy(memory) or MessageMemory()
        self._yardstick = Yardstick(monitor)
        self._writer = Writer(monitor, self._yardstick)
        self._teller = Storyteller(
            self._memory.stories, _hours_a_row(monitor), story_rules(monitor)
        )
        words = TrendWriter(monitor, self._writer.amount)
        self._advisor = Advisor(monitor, self._yardstick, words, self._memory.advice)
        self._mode_news = ModeNews(monitor, self._memory.of_modes)
        self._lead = LeadRows(self._memory.latest)
        self._oscillations = OscillationWatch(monitor, self._memory.swings)
        self._swinging: dict[int, Oscillation] = {}  # By row of the part that is being added.
        self.lost_watch = LostWatch(monitor, self._yardstick, self._memory.absences)

    @property
    def memory(self) -> MessageMemory:
        self._memory.latest = self._lead.latest
        self._memory.swings = self._oscillations.remembered
        return self._memory

    @property
    def story(self) -> Story | None:
        """The problem that has been told and has not ended, if there is one."""
        return self._memory.stories.story

    def add(self, table: Table, scores: Scores) -> list[Message]:
        """The messages that these rows cause."""
        messages: list[Message] = []
        self._swinging = self._oscillations.add(table, scores)
        if len(table.times) == 1 and self._is_idle() and self._is_plain(table, scores):
            self._memory.rows += 1
        elif len(table.times) > 1 and self._is_idle() and self._are_plain(table, scores):
            self._memory.rows += len(table.times)
        elif len(table.times):
            messages = list(self._walk(table, scores))
        self._lead.add(table, scores)
        return messages

    def _is_idle(self) -> bool:
        memory = self._memory
        return not (
            memory.stories.story
            or memory.step
            or memory.absences.current
            or self._advisor.is_waiting
        )

    def _is_plain(self, table: Table, scores: Scores) -> bool:
        if scores.state.item() != OK or scores.missing.item():
            return False
        if not self._advisor.has_seen(None if scores.trends is None else scores.trends[0]):
            return False
        yardstick = self._yardstick
        return not (
            yardstick.has_limits and np.count_nonzero(yardstick.is_beyond_limit(table.values))
        )

    def _are_plain(self, table: Table, scores: Scores) -> bool:
        """The same for several rows, as a service that is catching up has them."""
        if np.count_nonzero(scores.state != OK) or np.count_nonzero(scores.missing):
            return False
        if not all(map(self._advisor.has_seen, [None] if scores.trends is None else scores.trends)):
            return False
        yardstick = self._yardstick
        return not (yardstick.has_limits and yardstick.is_beyond_limit(table.values).any())

    def _walk(self, table: Table, scores: Scores) -> Iterator[Message]:
        """While nothing is open, it skips ahead to the next row that is not plainly normal."""
        beyond = self._yardstick.is_beyond_limit(table.values)
        odd = np.flatnonzero((scores.state != OK) | (scores.missing > 0) | beyond.any(axis=1))
        odd = np.union1d(odd, [0, *changes_in(scores.trends)])
        at = 0
        for next_odd in [*odd.tolist(), len(beyond)]:
            while at < next_odd and not self._is_idle():
                yield from self._take(_Row(table, scores, at), beyond[at])
                at += 1
            self._memory.rows += next_odd - at
            if next_odd < len(beyond):
                yield from self._take(_Row(table, scores, next_odd), beyond[next_odd])
            at = next_odd + 1

    def _take(self, row: _Row, beyond: Mask) -> Iterator[Message]:
        memory, scores, at = self._memory, row.scores, row.at
        state = scores.state[at]
        if state == OFF:
            memory.step = None
            if any(name == "" for name, _ in self.lost_watch.lost):  # A feed can return in a stop.
                yield from self.lost_watch.follow(np.isnan(row.values), row.time, row.table.clock)
            return
        if scores.missing[at] or memory.absences.current:
            yield from self.lost_watch.follow(np.isnan(row.values), row.time, row.table.clock)
        is_beyond = self._yardstick.has_limits and bool(beyond.any())
        if state == NO_DATA and not is_beyond:
            return
        memory.rows += 1
        if state == UNFAMILIAR and (modes := self._monitor.modes):
            text = self._mode_news.of_unfamiliar(row.values, row.table.labels, memory.rows)
            if text is not None:
                yield self._message(row, News("lost", WARNING, modes.sequence.columns[-1]), text)
        if self.story or memory.step or is_beyond or scores.alarm[at]:
            self._teller.note_row(memory.rows, row.time, bool(scores.starts[at]))
        is_swing = self._is_swing(row)
        if is_swing:
            yield from self._of_swing(row, self._swinging[at])
        elif self.story is not None and not is_beyond and self._shows_story_normal(row):
            yield from self._of_quiet_row(row)
        if is_beyond:
            yield from self._of_limits(row, np.flatnonzero(beyond).tolist())
        if memory.step is not None:
            yield from self._of_step(row, memory.step)
        if scores.alarm[at] and not is_swing:
            yield from self._of_alarm(row)
        trends = None if scores.trends is None else scores.trends[at]
        yield from self._advisor.follow(
            trends, memory.rows, row.time, row.values, row.table.clock, self.story
        )

    def _is_swing(self, row: _Row) -> bool:
        """Whether the row shows no more than an oscillation, in a story that is already open."""
        found = self._swinging.get(row.at)
        if found is None or self.story is None:
            return False
        return bool(row.scores.score[row.at] <= found.ceiling * self._monitor.threshold)

    def _of_swing(self, row: _Row, found: Oscillation) -> Iterator[Message]:
        """It is told once, and keeps its story open from one swing to the next."""
        story, memory = self.story, self._memory
        assert story is not None
        memory.step = None
        self._teller.keep_open(memory.rows)
        if not story.oscillates:
            story.oscillates = True
            news = News(self._teller.reason_for(found.tag), story.severity, found.tag)
            self._teller.tell(news, memory.rows, row.time)
            yield self._message(row, news, self._writer.of_oscillation(found, row.table.clock))

    def _shows_story_normal(self, row: _Row) -> bool:
        """A tag that is missing or withheld may be as bad as ever."""
        assert self.story is not None
        faults = row.scores.faults[row.at]
        is_partial = row.scores.state[row.at] != OK or row.scores.missing[row.at]
        if is_partial and np.isnan(faults[self.story.tags[0]]):
            return False
        is_seen = not row.scores.missing[row.at] or not np.isnan(row.values[self.story.tags[0]])
        return is_seen and not (row.scores.alarm[row.at] and self._blamed(row))

    def _of_quiet_row(self, row: _Row) -> Iterator[Message]:
        if story := self._teller.count_quiet_row():
            text = self._writer.of_ending(story, row.values, row.table.clock)
            yield self._message(row, News("ended", story.severity, story.tags[0]), text)

    def _of_limits(self, row: _Row, tags: list[int]) -> Iterator[Message]:
        for tag in tags:
            if self.story is None or tag not in self.story.beyond_limit:
                severity = self._yardstick.severity(tag, 0, CRITICAL)
                news = News(self._teller.reason_for(tag), severity, tag)
                self._teller.tell(news, self._memory.rows, row.time).beyond_limit.append(tag)
                yield self._told(row, news)
        self._teller.keep_open(self._memory.rows)

    def _of_step(self, row: _Row, step: Step) -> Iterator[Message]:
        reading = float(row.values[step.tag])
        holds = step.holds_at(reading)
        if holds and self._monitor.modes:
            holds = not self._mode_news.may_jump(self._rows(row).values[-2:][0], row.values)
        if not holds or step.has_lasted:
            self._memory.step = None
        if holds and step.has_lasted:
            severity = self._yardstick.severity(step.tag, step.size)
            size = float(abs(step.size) / self._yardstick.healthy_range[step.tag])
            alarm = Alarm(self._memory.rows, step.time, step.tag, step.ratio, severity, size, {})
            if (news := self._teller.hear(alarm._replace(is_step=True))) and self.story:
                yield from self._of_pause(row, news.ends)
                text = self._writer.of_step(step, reading, self.story, row.table.clock)
                yield self._message(row, news, text)

    def _of_alarm(self, row: _Row) -> Iterator[Message]:
        top = int(row.scores.top[row.at])
        if top >= 0 and self._monitor.types[top] == CONSTANT:
            yield from self._of_constant(row, top)
            return
        if top >= 0 and self._monitor.types[top] == MODE:
            fault = float(row.scores.faults[row.at, top])
            if text := self._mode_news.of_length(self._rows(row).values, fault, self._memory.rows):
                yield self._message(
                    row, News("opened", self._yardstick.severity(top, 0), top), text
                )
            return
        if top >= 0 and self._memory.step is None:
            self._look_for_step(row, top)
        if alarm := self._blamed(row):
            alarm = alarm._replace(is_return=self._is_return(row))
            departure = row.scores.faults[row.at, alarm.tag]
            is_slow = self._memory.step is None and self._advisor.explains(alarm.tag, departure)
            if is_slow and self._teller.reason_for(alarm.tag) != "worse":
                alarm = alarm._replace(severity=self._yardstick.severity(alarm.tag, 0))
            if news := self._teller.hear(alarm):
                self._advisor.note_told(news.tag, row.scores.faults[row.at, news.tag])
                yield from self._of_pause(row, news.ends)
                yield self._told(row, news)

    def _of_pause(self, row: _Row, story: Story | None) -> Iterator[Message]:
        if story is not None:
            text = self._writer.of_pause(story, row.table.clock)
            yield self._message(row, News("ended", story.severity, story.tags[0]), text)

    def _is_return(self, row: _Row) -> bool:
        """One wild reading can alarm twice: as the tag jumps, and as it jumps back.

        Several tags that do so together are an event, unless the scores blame one alone.
        """
        stories = self._memory.stories
        if stories.row != self._memory.rows - 1 or stories.recent[-1][1]:
            return False  # Only the second of a run of alarms is in doubt.
        rows = self._rows(row)
        if len(rows) < 3 or rows.alarm[-3]:
            return False
        tag, (before, wild, now) = rows.top[-2], rows.values[-3:]
        jumps = np.abs(wild - before)
        is_back = np.abs(now - before) < RETURN * jumps
        sizes = jumps / self._yardstick.healthy_jump
        is_wild = is_back & (sizes > max(1, sizes[tag] / 100))
        is_alone = set(stories.others) <= {tag} and not row.scores.faults[row.at].any()
        return bool(is_back[tag] and (is_alone or not np.delete(is_wild, tag).any()))

    def _blamed(self, row: _Row) -> Alarm | None:
        """The alarm as it is once the departures that do not matter are set aside."""
        yardstick, rules = self._yardstick, self._teller.rules
        tag, ratio = int(row.scores.top[row.at]), row.scores.score[row.at] / self._monitor.threshold
        faults = row.scores.faults[row.at]
        jumping = self._memory.step.tag if self._memory.step else None
        matters = yardstick.matters(faults) & ~self._advisor.no_news(faults, self.story, jumping)
        sizes = np.where(matters, np.fmax(np.abs(faults) / yardstick.healthy_range, 0), 0)
        if tag < 0 or not matters[tag]:
            tag = int(sizes.argmax())
            if (ratio := sizes[tag]) <= 1:
                return None
        if np.isnan(row.values[tag]):
            return None
        off = np.flatnonzero(sizes > 1).tolist()
        others = {x: (float(sizes[x]), yardstick.severity(x, faults[x])) for x in off}
        severity = yardstick.severity(
            tag, faults[tag], WARNING if ratio > rules.grave else ADVISORY
        )
        size = float(sizes[tag])
        return Alarm(self._memory.rows, row.time, tag, float(ratio), severity, size, others)

    def _look_for_step(self, row: _Row, tag: int) -> None:
        is_after_data = row.at > 0 and row.scores.state[row.at - 1] != NO_DATA
        earlier = row.table.values[: row.at] if is_after_data else self._rows(row).values[:-1]
        if not len(earlier) or row.scores.starts[row.at]:
            return
        if self._mode_news.may_jump(earlier[-1], row.values):
            return
        jumps = row.values - earlier[-1]
        size = abs(jumps[tag]) / self._yardstick.healthy_jump[tag]
        if self._advisor.is_return(tag, jumps[tag]):
            return
        if size > 1 and self._yardstick.matters(jumps)[tag]:
            ratio = float(row.scores.score[row.at] / self._monitor.threshold)
            readings = self._rows(row).values[:, tag]
            self._memory.step = Step.found(tag, row.time, ratio, readings, size > LARGE)

    def _of_constant(self, row: _Row, tag: int) -> Iterator[Message]:
        """Nothing is known of how far such a tag may go, so its move is no part of a story."""
        moved, name = self._memory.moved, self._monitor.tags[tag]
        faults = row.scores.faults[row.at]
        is_real = abs(faults[tag]) > ACCURACY * abs(row.values[tag])  # Less is a historian's doing.
        if is_real and self._yardstick.matters(faults)[tag]:
            moved[name] = moved.get(name, 0) + 1
            if moved[name] == CONSTANT_ROWS:
                news = News("opened", self._yardstick.severity(tag, 0), tag)
                yield self._message(row, news, self._writer.of_constant(tag, row.values[tag]))

    def _told(self, row: _Row, news: News) -> Message:
        story, rows = self.story, self._rows(row)
        assert story is not None
        text = self._writer.of_alarm(news.tag, rows, story, row.table.clock)
        story.lead = story.lead or rows
        return self._message(row, news, text)

    def _rows(self, row: _Row) -> EventRows:
        if row.scores.state[row.at] == NO_DATA:  # Only a limit can be told of in such a row.
            return event_rows(row.table, row.scores, slice(row.at, row.at + 1))
        return self._lead.before(row.table, row.scores, row.at + 1)

    def _message(self, row: _Row, news: News, text: str) -> Message:
        tag = self._monitor.tags[news.tag]
        return Message(row.time, news.reason, SEVERITIES[news.severity], tag, text)
