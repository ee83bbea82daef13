"""One page for a fleet: how each asset stands at its last row, the worst first."""

from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from tdn.monitoring.messages.lost import LEAST_ROWS
from tdn.monitoring.messages.message import ADVISORY, SEVERITIES, Message
from tdn.monitoring.messages.messenger import Messenger
from tdn.monitoring.messages.strangers import replay
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import Scores
from tdn.monitoring.trends.log import UNWATCHED
from tdn.reporting.states import state_counts, unwatched_text, watched_rows
from tdn.reporting.trend_sentences import ToldTrend, told_trends
from tdn.tables.phrases import listed, point_in_time, stretch_of_time
from tdn.tables.table import SECOND, Table
from tdn.tables.wording import counted, moments, percent

MOST_MESSAGES = 50  # The page has this many of an asset's latest.
DATED = ("local", "utc")


class Standing(Enum):
    """The worst is first. A value is what the page calls it."""

    CRITICAL = "critical"
    WARNING = "warning"
    NOT_SCORED = "not scored"
    NO_DATA = "no data"
    ADVISORY = "advisory"
    NOT_JUDGED = "not judged"
    CLEARED = "cleared"
    NORMAL = "normal"

    @property
    def rank(self) -> int:
        return list(Standing).index(self)


@dataclass
class AssetSummary:
    """It keeps no rows, so that a fleet needs the memory of one asset. All its words are text."""

    name: str
    standing: Standing
    problems: list[str] = field(default_factory=list)  # These say why it stands so.
    wear: list[str] = field(default_factory=list)
    unwatched: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)
    reaches: int | None = None  # The first of its trends passes a limit at this time.
    clock: str = "row"
    last_time: int | None = None  # This is the time of its last row with a value.
    period: float | None = None

    def urgency(self) -> tuple[int, float, int, str]:
        worst = max((SEVERITIES.index(x.severity) for x in self.messages), default=-1)
        return self.standing.rank, self.reaches or np.inf, -worst, self.name

    def latest_messages(self) -> list[tuple[str, Message]]:
        latest = self.messages[::-1][:MOST_MESSAGES]
        return [(moments(self.clock, x.time)[0], x) for x in latest]

    def note_silence(self, until: int) -> None:
        """The fleet's data goes on until then. A silent asset is not known to be well."""
        assert self.last_time is not None
        if self.period and until - self.last_time > LEAST_ROWS * self.period * SECOND:
            last = point_in_time(self.last_time, self.clock, self.period)
            self.unwatched.insert(0, f"Its data ends {last}, while that of other assets goes on.")
            self.standing = min(self.standing, Standing.NO_DATA, key=lambda x: x.rank)


def summarise(
    name: str, monitor: Monitor, table: Table, scores: Scores, notes: list[str]
) -> AssetSummary:
    with_values = table.times[~np.isnan(table.values).all(axis=1)]
    if not len(with_values):
        return AssetSummary(name, Standing.NO_DATA, ["None of its rows has a value."], notes=notes)
    messenger = Messenger(monitor)
    messages = replay(messenger, table, scores)
    wearing = [x for x in told_trends(monitor, scores, table.clock) if x.is_open and x.matters]
    alarm, losses = _open_alarm(messenger, messages), _open_losses(messenger, messages)
    levels = _open_levels(messenger, losses, wearing)
    counts, watched = state_counts(scores), int(watched_rows(scores).sum())
    problems = [_quoted(x, table.clock) for x in alarm]
    if levels:
        standing = Standing(SEVERITIES[max(levels)])
    elif counts["ok"] + counts["alarm"] <= len(table.times) / 2:
        standing = Standing.NOT_JUDGED
        problems.append("Most of its rows could not be judged.")
    elif scores.alarm.sum() > watched / 2 and not messages:
        standing = Standing.ADVISORY
        problems.append("Most of its rows alarm, but they are too few or too slight for a message.")
    else:
        standing = Standing.CLEARED if messages else Standing.NORMAL
    if standing is Standing.CLEARED:
        worst = max(
            reversed(messages), key=lambda x: (x.reason != "ended", SEVERITIES.index(x.severity))
        )
        problems.append(f"At worst it was {worst.severity}. {_quoted(worst, table.clock)}")
    span = stretch_of_time(int(table.times[0]), int(table.times[-1]), table.clock, monitor.period)
    rows = f"{counted(len(table.times), 'row')} {span}, with {counted(counts['alarm'], 'alarm')}."
    return AssetSummary(
        name,
        standing,
        problems,
        wear=[x.text() for x in wearing],
        unwatched=[*(x.text for x in losses), *_unwatched(monitor, table, scores)],
        notes=[rows, *notes, *[UNWATCHED] * (monitor.trend_model is None)],
        messages=messages,
        reaches=min((x.ahead.reaches for x in wearing if x.ahead.reaches), default=None),
        clock=table.clock,
        last_time=int(with_values[-1]),
        period=monitor.period,
    )


def _quoted(message: Message, clock: str) -> str:
    """With its time, since its readings may be long out of date."""
    return f"Told {point_in_time(message.time, clock)}: {message.text}"


def _open_alarm(messenger: Messenger, messages: list[Message]) -> list[Message]:
    """The latest message about each tag of the alarm that has not ended, newest first."""
    latest: dict[str, Message] = {}
    for message in messages:
        if message.topic == "event" and message.reason == "ended":
            latest.clear()
        elif message.topic == "event":
            latest[message.tag] = message
    return sorted(latest.values(), key=lambda x: -x.time) if messenger.story else []


def _open_losses(messenger: Messenger, messages: list[Message]) -> list[Message]:
    told = {tag: x for x in messages if x.reason == "lost" for tag in x.tags}
    return list(dict.fromkeys(told[tag] for tag, _ in messenger.lost_watch.lost))


def _open_levels(
    messenger: Messenger, losses: list[Message], wearing: list[ToldTrend]
) -> list[int]:
    """The severity of all that goes on. A trend that has had no message yet is an advisory."""
    advice = messenger.memory.advice.advice
    return [
        *([messenger.story.severity] if messenger.story else []),
        *(SEVERITIES.index(x.severity) for x in losses),
        *((x.tag in advice and advice[x.tag].severity) or ADVISORY for x in wearing),
    ]


def _unwatched(monitor: Monitor, table: Table, scores: Scores) -> list[str]:
    lines, total = [], len(table.times)
    if left_out := total - int(watched_rows(scores).sum()):
        lines.append(f"{percent(left_out, total)} of its rows ({unwatched_text(scores)}).")
    if unfamiliar := state_counts(scores)["unfamiliar"]:
        lines.append(f"{percent(unfamiliar, total)} of its rows are unfamiliar.")
    if empty := np.flatnonzero(np.isnan(table.values).all(axis=0)).tolist():
        lines.append(f"No row has a value of {listed([monitor.tags[j] for j in empty])}.")
    steps = np.diff(table.times)
    if monitor.period and (gaps := int((steps > LEAST_ROWS * monitor.period * SECOND).sum())):
        start, end = table.times[steps.argmax() :][:2].tolist()
        longest = stretch_of_time(start, end, table.clock, monitor.period)
        lines.append(f"{counted(gaps, 'long gap')} without rows, the longest {longest}.")
    return lines


class FleetReport:
    def __init__(self, assets: list[AssetSummary], notes: list[str]) -> None:
        """`notes` are about the files, and not about one asset."""
        for clock in DATED:
            alike = [x for x in assets if x.clock == clock]
            end = max((x.last_time or 0 for x in alike), default=0)
            for asset in alike:
                asset.note_silence(end)
        self.assets, self.notes = sorted(assets, key=AssetSummary.urgency), notes

    def counts(self) -> dict[str, int]:
        standings = [asset.standing for asset in self.assets]
        return {x.value: standings.count(x) for x in Standing if x in standings}

    def verdict(self) -> str:
        counts = ", ".join(f"{count:,} {name}" for name, count in self.counts().items())
        return f"{counted(len(self.assets), 'asset')}: {counts}."

    def html(self, title: str, fleet_name: str, k_of_n: tuple[int, int] | None) -> str:
        loader = FileSystemLoader(Path(__file__).parent)
        pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
        return pages.get_template("fleet.html").render(
            title=title, fleet_name=fleet_name, k_of_n=k_of_n, report=self, counted=counted
        )
