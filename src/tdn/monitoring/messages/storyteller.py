"""When an alarm is news. One problem is one story: it opens, gets worse or spreads, and ends.

Rows are counted only while they are watched, so neither a gap nor a stop brings a story nearer to
its end. A ratio is a score over the threshold. See docs/messages.md.
"""

from tdn.monitoring.messages.message import ADVISORY, CRITICAL, WARNING
from tdn.monitoring.messages.story import Alarm, News, Story, StoryMemory, StoryRules
from tdn.tables.table import SECOND


class Storyteller:
    """Each call moves `memory` on."""

    def __init__(self, memory: StoryMemory, hours: float, rules: StoryRules | None = None) -> None:
        """`hours` is the time from one row to the next, or zero if that is unknown."""
        self.memory, self.rules, self._hours = memory, rules or StoryRules(), hours

    def hear(self, alarm: Alarm) -> News | None:
        memory, story = self.memory, self.memory.story
        follows = alarm.row == memory.row + 1 and not alarm.is_return
        # One wild reading is no evidence, so only what two rows in a row both show is believed.
        ratio = min(alarm.ratio, memory.ratio) if follows else 0.0
        severity = min(alarm.severity, memory.severity) if follows else ADVISORY
        others = {
            tag: level
            for tag, (size, level) in alarm.others.items()
            if follows and tag in memory.others and size > self.rules.spread
        }
        if alarm.is_step:
            news = self._of_step(alarm)
        else:
            self._remember(alarm, ratio)
            news = self._of_alarm(alarm, ratio, severity, others)
        if news is not None and news.reason == "worse":
            news = self._in_true_words(news, alarm, severity)
        if news is not None and news.reason != "opened" and news.severity == ADVISORY:
            news = self._rationed(news, alarm)
        if news is not None:
            is_own_onset = memory.story is None and not alarm.is_step
            story = self.tell(news, alarm.row, memory.began if is_own_onset else alarm.time)
        if story is not None and (news or ratio):
            self.keep_open(alarm.row)
            self._note_sizes(story, alarm)
            for tag in alarm.tag, *alarm.others:
                if not self._is_new(tag, alarm.row):
                    story.seen[str(tag)] = alarm.row
            if alarm.row - story.told_row <= self.rules.one_onset:
                story.told_ratio = max(story.told_ratio, ratio)
                for tag in alarm.tag, *others:
                    if tag not in story.tags and alarm.row - story.told_row > self.rules.peak_lag:
                        story.latecomers.append(tag)
                    self._include(story, tag, alarm.row, alarm.time)
            else:
                story.latecomers = []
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
        story.latecomers = []
        self._include(story, news.tag, row, since)
        return story

    def note_row(self, row: int, time: int, is_restart: bool) -> None:
        """A machine that was long away may have been overhauled, so its past excuses nothing.

        That ends no story, which still takes quiet rows.
        """
        memory, rules = self.memory, self.rules
        last_row, last_time = memory.heard or (row, time)
        memory.heard = [row, time]
        if is_restart and row - memory.restart > 2 * rules.one_onset:
            memory.restart = row  # Frequent restarts must not keep another tag untold for good.
        unwatched = (time - last_time) / SECOND / 3600 - (row - last_row) * self._hours
        if self._hours and unwatched > max(rules.overhaul_hours, rules.patience * self._hours):
            memory.ended, memory.tag_peaks = [], {}
            if memory.story is not None:
                memory.story.patience, memory.story.quiet = rules.patience, 0

    def reason_for(self, tag: int) -> str:
        story = self.memory.story
        return "opened" if story is None else "worse" if tag in story.tags else "spread"

    def keep_open(self, row: int) -> None:
        """The problem shows in this row."""
        if story := self.memory.story:
            self._allow_for_pause(story, story.quiet)
            if story.quiet >= self.rules.patience:
                story.resumed = row
            story.last_row, story.quiet = row, 0

    def count_quiet_row(self) -> Story | None:
        """Gives the story if this row ends it."""
        story = self.memory.story
        assert story is not None
        story.quiet += 1
        return self._end(story) if story.quiet >= story.patience else None

    def _end(self, story: Story) -> Story:
        memory = self.memory
        memory.story, memory.ended, memory.count = None, [story.last_row, *story.tags], 0
        return story

    def _in_true_words(self, news: News, alarm: Alarm, severity: int) -> News | None:
        """Only a larger fault is worse. A return after a clear pause is a new story."""
        story, rules = self.memory.story, self.rules
        assert story is not None
        has_resumed = story.resumed > max(story.told_row, alarm.row - rules.one_onset)
        if story.quiet >= rules.patience or has_resumed:
            return News("opened", alarm.severity, alarm.tag, ends=self._end(story))
        if severity == CRITICAL > story.severity:
            return news
        if alarm.size < 1:  # No one tag carries this alarm, so its size is its ratio.
            known = self.memory.peak if self.memory.peak > 1 else story.told_ratio
            return news if alarm.ratio > rules.larger * known else None
        grown = [
            tag
            for tag, size in alarm.sizes.items()
            if size > rules.larger * story.sizes.get(str(tag), 0)
        ]
        if alarm.tag in grown:
            return news
        if not grown:
            return None
        tag = max(grown, key=alarm.sizes.__getitem__)
        return News(self.reason_for(tag), alarm.others[tag][1], tag)

    def _rationed(self, news: News, alarm: Alarm) -> News | None:
        """Each further advisory about a plant that stays in trouble waits longer than the last."""
        story, rules = self.memory.story, self.rules
        assert story is not None
        wait = min(rules.one_onset * (rules.backing_off**story.additions - 1), rules.most_patience)
        if alarm.row - story.told_row < wait:
            return None
        story.additions = min(story.additions + 1, 20)
        return news

    def _note_sizes(self, story: Story, alarm: Alarm) -> None:
        """A tag is known at the size that was told, or at the lower level it has kept since."""
        is_told = alarm.row - story.told_row <= self.rules.peak_lag
        for tag, size in (dict.fromkeys(story.tags, 0.0) | alarm.sizes).items():
            known = story.sizes.get(str(tag), 0.0)
            if is_told:
                story.sizes[str(tag)] = max(known, size)
            elif size < known:
                story.sizes[str(tag)] = known + self.rules.settling * (size - known)

    def _remember(self, alarm: Alarm, ratio: float) -> None:
        memory, rules = self.memory, self.rules
        self._count_by_tag(alarm)
        rows = alarm.row - memory.row
        memory.count *= (1 - rules.leak) ** (rows - 1)
        if memory.count < self._weight(1) / 2:
            memory.began = alarm.time
        memory.count += self._weight(alarm.ratio)
        memory.peak *= 0.5 ** (rows / rules.peak_half_life)
        while memory.recent and memory.recent[0][0] <= alarm.row - rules.peak_lag:
            row, earlier = memory.recent.pop(0)
            faded = earlier * 0.5 ** ((alarm.row - row) / rules.peak_half_life)
            memory.peak = max(memory.peak, faded)
        memory.recent.append([alarm.row, ratio])
        memory.row, memory.ratio, memory.severity = alarm.row, alarm.ratio, alarm.severity
        memory.others = [tag for tag, (size, _) in alarm.others.items() if size > rules.spread]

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
        # Just after a restart some tags cannot be judged, and a huge fault spills into others.
        is_settled = story.severity < CRITICAL or alarm.row - memory.restart > rules.one_onset
        if not is_onset and is_settled and (spread := self._spread(alarm, others)):
            return spread
        if severity == CRITICAL > story.severity:
            return news
        is_worse = is_sudden or ratio > max(rules.grave, rules.much_worse * story.told_ratio)
        return news if is_worse and not is_onset else None

    def _spread(self, alarm: Alarm, well_off: dict[int, int]) -> News | None:
        """Another tag is news if it is well off, or has been slightly off for long."""
        levels = {alarm.tag: alarm.severity} | {tag: x[1] for tag, x in alarm.others.items()}
        new = [
            (level, tag)
            for tag, level in levels.items()
            if self._is_new(tag, alarm.row)
            and (tag in well_off or self.memory.tag_counts[str(tag)][1] >= self.rules.lasting)
        ]
        assert self.memory.story is not None
        new += [
            (levels[tag], tag)
            for tag in self.memory.story.latecomers
            if tag in well_off and alarm.others[tag][0] > self.rules.second_fault
        ]
        return News("spread", *max(new)) if new else None

    def _of_step(self, step: Alarm) -> News | None:
        memory, rules, story = self.memory, self.rules, self.memory.story
        if story is not None and step.tag in story.tags:
            earlier = self._tag_peak(step)
            memory.tag_peaks[str(step.tag)] = [step.row, max(earlier, step.ratio)]
            if step.ratio < rules.repeat * earlier:
                return None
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

    def _is_new(self, tag: int, row: int) -> bool:
        """A tag that has long been normal is news again, though its story goes on."""
        story = self.memory.story
        if story is None or tag not in story.tags:
            return True
        rows = row - story.seen.get(str(tag), row)
        return tag != story.tags[0] and rows > self.rules.pauses * story.patience

    def _include(self, story: Story, tag: int, row: int, since: int) -> None:
        if tag not in story.tags:
            story.tags.append(tag)
            story.since.append(since)
        elif self._is_new(tag, row):
            story.since[story.tags.index(tag)] = since
        story.seen[str(tag)] = row

    def _weight(self, ratio: float) -> float:
        """Healthy running often lingers just over the limit, so such rows count for little."""
        rules = self.rules
        least = rules.lasting * max(self._hours / rules.longest_hours, 1 / rules.longest_rows)
        return min(max(((ratio - 1) / (rules.clear - 1)) ** 3, least), 1.5)

    def _count_by_tag(self, alarm: Alarm) -> None:
        counts, rules = self.memory.tag_counts, self.rules
        ratios = {tag: size**2 for tag, (size, _) in alarm.others.items()}
        for tag, ratio in {alarm.tag: alarm.ratio, **ratios}.items():
            row, count = counts.get(str(tag), (alarm.row - 1, 0))
            count *= (1 - rules.leak) ** (alarm.row - row - 1)
            counts[str(tag)] = [alarm.row, count + self._weight(ratio)]
