"""The words of a notification.

Each is cut to `longest` characters, since a target may refuse a longer one for ever.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any
from urllib.parse import quote

from tdn.monitoring.messages.message import SEVERITIES
from tdn.service.store.messages import StoredMessage
from tdn.service.store.notices import Letter
from tdn.service.store.trends import StoredTrend
from tdn.tables.table import time_text

MOST_LINES = 50  # Of problems in a summary or a digest.
LONGEST_LINE = 300  # Characters of one of them.
TITLE_BREAK = 2  # Characters after the title, where a service puts it into the body.
ELLIPSIS = "..."
HOLDING_BACK = "The limit on messages is reached. What comes next may be held back for a summary."
KINDS = dict(zip(SEVERITIES, ("info", "warning", "failure"), strict=True))  # Apprise's types.

ZERO_WIDTH_SPACE = "\u200b"
# Where a mention, a tag or a link with a false label would begin. Chat services act on these even
# in plain text, and Apprise does not escape titles.
_ACTIVE = re.compile(r"@|<(?=\S)|\](?=[(\[:])|&(?=#?\w+;)")


def single(message: StoredMessage, link: str, longest: int, is_last_allowed: bool) -> Letter:
    title = as_text(f"{message.asset}: {message.severity}, {message.reason}")
    address = f"{link}/#/asset/{quote(message.asset, safe='')}" if link else ""
    extras = [address, HOLDING_BACK if is_last_allowed else ""]
    body = _paragraph(title, f"{message.asset}: {message.text}", extras, longest)
    return Letter(title, body, "success" if _has_ended(message) else KINDS[message.severity])


def trial(purpose: str, link: str, longest: int) -> Letter:
    title = "Test message from tdn"
    text = f"This is only a test. You will get {purpose}."
    return Letter(title, _paragraph(title, text, [link], longest), "info")


def summary(held: Sequence[StoredMessage], link: str, longest: int) -> Letter:
    """It counts every problem, and has a line for as many as fit."""
    latest = _latest_of_each(held)
    going_on = [x for x in latest if not _has_ended(x)]
    title = f"Summary of {_counted(len(latest), 'problem')}"
    ended = len(latest) - len(going_on)
    head = f"Held back in a flood: {len(going_on):,} still going on, {ended:,} ended."
    lines = [_line(x, "ended" if _has_ended(x) else "going on") for x in latest]
    kind = KINDS[going_on[0].severity] if going_on else "success"
    return Letter(title, _listing(title, head, lines, link, longest), kind)


def digest(
    route: str,
    since: datetime,
    news: Sequence[StoredMessage],
    standing: Sequence[StoredMessage],
    link: str,
    longest: int,
) -> Letter:
    """`news` are the messages since the last one, and `standing` those of problems that go on."""
    going_on = _by_urgency(standing)
    lost = sum(x.topic == "lost" for x in going_on)
    state = f"{len(going_on) - lost:,} still open, {lost:,} lost"
    counts = Counter("ended" if _has_ended(x) else x.severity for x in news)
    kinds = ", ".join(f"{counts[x]:,} {x}" for x in (*SEVERITIES[::-1], "ended") if counts[x])
    told = f"{_counted(len(news), 'message')} ({kinds})" if news else "no messages"
    is_quiet = not news and not going_on
    title = as_text(f"Digest for {route}: {'all was quiet' if is_quiet else state}")
    head = f"Since {since:%Y-%m-%d %H:%M %Z}: {told}. Now: {state}."
    lines = [_line(x, "still lost" if x.topic == "lost" else "still open") for x in going_on]
    shown = {(x.asset, x.time, x.reason, x.tag) for x in going_on}  # A release has a new id.
    others = [x for x in news if (x.asset, x.time, x.reason, x.tag) not in shown]
    lines += [_line(x, x.reason) for x in others]
    kind = KINDS[going_on[0].severity] if going_on else "info"
    return Letter(title, _listing(title, head, lines, link, longest), kind)


def with_trends(
    standing: Sequence[StoredMessage], trends: Sequence[StoredTrend]
) -> list[StoredMessage]:
    """For a digest: each open trend as it stands today, in place of its last message if any."""
    told = {(x.asset, x.tag): x for x in standing if x.topic == "trend"}
    for asset, trend in trends:
        tag, time = trend["tag"], trend["noticed"]
        untold = StoredMessage(
            0, asset, time, time, "trend", "advisory", tag, "", "trend", None, False
        )
        told[asset, tag] = told.get((asset, tag), untold)._replace(text=_trend_text(trend))
    return [*(x for x in standing if x.topic != "trend"), *told.values()]


def _trend_text(trend: dict[str, Any]) -> str:
    def amount(column: str, form: str) -> str:
        return f"{trend[column]:{form}} {trend['unit']}".strip()

    def day(column: str) -> str:
        return time_text(trend[column]).partition("T")[0]

    text = (
        f"{trend['tag']} has a trend since {day('since')}: {amount('size', '+.3g')} from expected"
    )
    if math.isfinite(trend["rate_per_day"]):
        text += f", changing by {amount('rate_per_day', '+.2g')} a day"
    if trend["reaches"] is not None:
        text += f". It reaches its limit of {amount('limit', 'g')} around {day('reaches')}"
    return f"{text}."


def problem_of(message: StoredMessage) -> tuple[str, str, int | str | None]:
    """What the messages about one problem have in common."""
    return message.asset, message.topic, message.event if message.topic == "event" else message.tag


def as_text(text: str) -> str:
    """One line that looks the same, but that nothing takes for markup or a mention."""
    line = "".join(x if x.isprintable() else " " for x in text)
    return _ACTIVE.sub(rf"\g<0>{ZERO_WIDTH_SPACE}", line)


def _latest_of_each(messages: Sequence[StoredMessage]) -> list[StoredMessage]:
    return _by_urgency({problem_of(x): x for x in messages}.values())


def _by_urgency(messages: Iterable[StoredMessage]) -> list[StoredMessage]:
    return sorted(messages, key=lambda x: (_has_ended(x), -SEVERITIES.index(x.severity), x.id))


def _has_ended(message: StoredMessage) -> bool:
    return message.reason == "ended"


def _paragraph(title: str, text: str, extras: Sequence[str], longest: int) -> str:
    room = max(longest - len(title) - TITLE_BREAK, longest // 2)
    body = _cut(as_text(text), room)
    for line in extras:
        if line and len(body) + len(line) < room:
            body += f"\n{line}"
    return body


def _listing(title: str, head: str, lines: Sequence[str], link: str, longest: int) -> str:
    shown = list(lines[:MOST_LINES])
    while True:
        others = len(lines) - len(shown)
        more = f"The page has {others:,} more." if others else ""
        body = "\n".join(filter(None, [head, *shown, more, link]))
        if not shown or len(title) + TITLE_BREAK + len(body) <= longest:
            return _cut(body, longest)
        shown.pop()


def _line(message: StoredMessage, state: str) -> str:
    line = f"{message.asset} ({message.severity}, {state}): {message.text}"
    return _cut(as_text(line), LONGEST_LINE)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _cut(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest - len(ELLIPSIS)]}{ELLIPSIS}"
