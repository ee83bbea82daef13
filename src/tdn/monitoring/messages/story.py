"""When an alarm is news. One problem is one story: it opens, gets worse or spreads, and ends.

Rows are counted only while they are watched, so neither a gap nor a stop brings a story nearer to
its end. A ratio is a score over the threshold. See docs/messages.md.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from tdn.monitoring.explain.event_rows import EventRows
from tdn.monitoring.messages.message import ADVISORY, CRITICAL, WARNING
from tdn.monitoring.storage.parts import Part


@dataclass(frozen=True)
class StoryRules:
    """The defaults were developed on the real records that docs/failures.md lists."""

    grave: float = 2.5  # Two rows in a row at this ratio are news,
    surprise: float = 2.0  # if that is this many times the peak of the rows just before,
    peak_lag: int = 6  # leaving out this many rows, in which the same fault may have been rising.
    peak_half_life: float = 20
    repeat: float = 1.5  # On one tag, they must also be this many times its own earlier peak.
    repeat_half_life: float = 300
    lasting: float = 16  # A slight alarm is news after about this many rows,
    leak: float = 0.1  # and each quiet row takes this share off the count.
    much_worse: float = 10  # A score is a square, so this is about three times the size.
    spread: float = 1.5  # Another tag is news when it is off by this many healthy ranges.
    one_onset: int = 20  # What happens within this many rows of a message belongs to it.
    patience: int = 60  # A story ends after this many quiet rows,
    pauses: float = 4  # or this many times the longest pause after which it came back,
    most_patience: int = 1500  # up to this many rows.


class Alarm(NamedTuple):
    """One row that alarms, or that shows a step to have lasted."""

    row: int
    time: int
    tag: int
    ratio: float
    severity: int
    others: dict[int, int]  # These tags are well off, each with its severity.
    is_step: bool = False


class News(NamedTuple):
    reason: str
    severity: int
    tag: int


@dataclass(eq=False)
class Story(Part, kind="story"):
    """A problem that has been told, and has not yet ended."""

    tags: list[int]  # The first is the one that it was opened on.
    since: list[int]  # Each of those has been off since this time.
    severity: int
    told_row: int
    told_ratio: float
    patience: float
    last_row: int  # The problem last showed in this row,
    quiet: int = 0  # and this many rows have since shown all of its tags to be normal.
    beyond_limit: list[int] = field(default_factory=list)
    lead: EventRows | None = None  # These rows led up to it.


@dataclass(eq=False)
class StoryMemory(Part, kind="story memory"):
    story: Story | None = None
    row: int = -2  # This and the next three describe the latest alarm.
    ratio: float = 0
    severity: int = ADVISORY
    others: list[int] = field(default_factory=list)
    count: float = 0  # The alarms so far add up to this,
    began: int = 0  # and began at this time.
    recent: list[list[float]] = field(default_factory=list)  # Each is a row and its ratio.
    peak: float = 0  # The alarms before those reached this ratio, as faded by `row`.
    tag_peaks: dict[str, list[float]] = field(default_factory=dict)  # Each is a row and a ratio.
    ended: list[int] = field(default_factory=list)  # The last story's last row, and then its tags.


class Storyteller:
    """Each call moves `memory` on."""

    def __init__(self, memory: StoryMemory, rules: StoryRules | None = None) -> None:
        self.memory, self.rules = memory, rules or StoryRules()

    def hear(self, alarm: Alarm) -> News | None:
        memory, story = self.memory, self.memory.story
        follows = alarm.row == memory.row + 1
        # One wild reading is no evidence, so only what two rows in a row both show is believed.
        ratio = min(alarm.ratio, memory.ratio) if follows else 0.0
        severity = min(alarm.severity, memory.severity) if follows else ADVISORY
        others = {tag: x for tag, x in alarm.others.items() if follows and tag in memory.others}
        if alarm.is_step:
            news = self._of_step(alarm)
        else:
            self._remember(alarm, ratio)
            news = self._of_alarm(alarm, ratio, severity, others)
        if news is not None:
            is_own_onset = story is None and not alarm.is_step
            story = self.tell(news, alarm.row, memory.began if is_own_onset else alarm.time)
        if story is not None and (news or ratio):
            self.keep_open(alarm.row)
            if alarm.row - story.told_row <= self.rules.one_onset:
                story.told_ratio = max(story.told_ratio, ratio)
                for tag in alarm.tag, *others:
                    self._include(story, tag, alarm.time)
            if alarm.tag in story.tags:  # Its peak stays fresh while it keeps alarming as much.
                earlier = memory.tag_peaks.get(str(alarm.tag), (0, 0))[1]
                is_onset = alarm.row - story.told_row <= self.rules.one_onset
                if (peak := ratio if is_onset else min(ratio, earlier)) > self._tag_peak(alarm):
                    memory.tag_peaks[str(alarm.tag)] = [alarm.row, peak]
        return news

    def tell(self, news: News, row: int, since: int) -> Story:
        """Note that this is being told. It opens a story if there is none."""
        memory, rules = self.memory, self.rules
        if memory.story is None:
            memory.story = Story([], [], news.severity, row, 1.0, rules.patience, last_row=row)
            if news.tag in memory.ended[1:] and row - memory.ended[0] < rules.most_patience:
                self._allow_for_pause(memory.story, row - memory.ended[0])
        story = memory.story
        story.told_row, story.severity = row, max(story.severity, news.severity)
        self._include(story, news.tag, since)
        return story

    def reason_for(self, tag: int) -> str:
        story = self.memory.story
        return "opened" if story is None else "worse" if tag in story.tags else "spread"

    def keep_open(self, row: int) -> None:
        """The problem shows in this row."""
        if story := self.memory.story:
            self._allow_for_pause(story, story.quiet)
            story.last_row, story.quiet = row, 0

    def count_quiet_row(self) -> Story | None:
        """Gives the story if this row ends it."""
        memory, story = self.memory, self.memory.story
        assert story is not None
        story.quiet += 1
        if story.quiet < story.patience:
            return None
        memory.story, memory.ended, memory.count = None, [story.last_row, *story.tags], 0
        return story

    def _remember(self, alarm: Alarm, ratio: float) -> None:
        memory, rules = self.memory, self.rules
        rows = alarm.row - memory.row
        memory.count *= (1 - rules.leak) ** (rows - 1)
        if memory.count < 0.5:
            memory.began = alarm.time
        memory.count += min(alarm.ratio, rules.grave) ** 0.5
        memory.peak *= 0.5 ** (rows / rules.peak_half_life)
        while memory.recent and memory.recent[0][0] <= alarm.row - rules.peak_lag:
            row, earlier = memory.recent.pop(0)
            faded = earlier * 0.5 ** ((alarm.row - row) / rules.peak_half_life)
            memory.peak = max(memory.peak, faded)
        memory.recent.append([alarm.row, ratio])
        memory.row, memory.ratio, memory.severity = alarm.row, alarm.ratio, alarm.severity
        memory.others = list(alarm.others)

    def _of_alarm(
        self, alarm: Alarm, ratio: float, severity: int, others: dict[int, int]
    ) -> News | None:
        memory, rules, story = self.memory, self.rules, self.memory.story
        news = News(self.reason_for(alarm.tag), alarm.severity, alarm.tag)
        usual = max(rules.surprise * memory.peak, rules.repeat * self._tag_peak(alarm))
        is_sudden = ratio > max(rules.grave, usual)
        if story is None:
            return (
                news if is_sudden or severity == CRITICAL or memory.count >= rules.lasting else None
            )
        news = news._replace(severity=max(alarm.severity, min(story.severity, WARNING)))
        is_onset = alarm.row - story.told_row <= rules.one_onset
        if not is_onset and (
            new := [(x, tag) for tag, x in others.items() if tag not in story.tags]
        ):
            return News("spread", *max(new))
        if severity == CRITICAL > story.severity:
            return news
        is_worse = is_sudden or ratio > max(rules.grave, rules.much_worse * story.told_ratio)
        return news if is_worse and not is_onset else None

    def _of_step(self, step: Alarm) -> News | None:
        memory, rules, story = self.memory, self.rules, self.memory.story
        if story is not None and step.row - story.told_row <= rules.patience / 2:
            return None
        if step.ratio <= memory.peak * 0.5 ** ((step.row - memory.row) / rules.peak_half_life):
            return None
        return News(self.reason_for(step.tag), step.severity, step.tag)

    def _tag_peak(self, alarm: Alarm) -> float:
        row, ratio = self.memory.tag_peaks.get(str(alarm.tag), (0, 0))
        return float(ratio * 0.5 ** ((alarm.row - row) / self.rules.repeat_half_life))

    def _allow_for_pause(self, story: Story, rows: int) -> None:
        story.patience = min(
            max(story.patience, self.rules.pauses * rows), self.rules.most_patience
        )

    @staticmethod
    def _include(story: Story, tag: int, since: int) -> None:
        if tag not in story.tags:
            story.tags.append(tag)
            story.since.append(since)
