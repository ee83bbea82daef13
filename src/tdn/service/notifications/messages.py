"""The words of a notification."""

import re
from typing import NamedTuple
from urllib.parse import quote

from tdn.service.store.events import ENDED
from tdn.service.store.notices import Backlog, Notice

MOST_LINES = 50  # Of events in a summary.
LONGEST_LINE = 300  # Characters of one of them.
TITLE_BREAK = 2  # Characters after the title, where a service puts it into the body.
ELLIPSIS = "..."
HOLDING_BACK = "The limit on messages is reached. What comes next may be held back for a summary."

ZERO_WIDTH_SPACE = "\u200b"
# Where a mention, a tag or a link with a false label would begin. Chat services act on these even
# in plain text, and Apprise does not escape titles.
_ACTIVE = re.compile(r"@|<(?=\S)|\](?=[(\[:])|&(?=#?\w+;)")


class Message(NamedTuple):
    title: str
    body: str
    kind: str  # As Apprise names them.
    last: int  # The last notice that it tells.


def single(notice: Notice, link: str, longest: int, is_last_allowed: bool) -> Message:
    """It is cut to `longest` characters, since a target may refuse a longer one for ever."""
    has_ended = notice.phase == ENDED
    news = "the event has ended" if has_ended else "an event has lasted"
    title = as_text(f"{notice.asset}: {news}")
    room = max(longest - len(title) - TITLE_BREAK, longest // 2)
    body = _cut(as_text(f"{notice.asset}: {notice.sentence}"), room)
    address = f"{link}/#/asset/{quote(notice.asset, safe='')}" if link else ""
    for line in (address, HOLDING_BACK if is_last_allowed else ""):
        if line and len(body) + len(line) < room:
            body += f"\n{line}"
    return Message(title, body, "success" if has_ended else "warning", notice.id)


def summary(backlog: Backlog, link: str, longest: int) -> Message:
    """It counts every event, and has a line for as many as fit into `longest` characters."""
    going_on = backlog.events - backlog.ended
    title = f"Summary of {backlog.events:,} event{'s' * (backlog.events != 1)}"
    head = f"Held back in a flood: {going_on:,} still going on, {backlog.ended:,} ended."
    lines = [_line(notice) for notice in backlog.examples]
    while True:
        others = backlog.events - len(lines)
        more = f"The page has {others:,} more." if others else ""
        body = "\n".join(filter(None, [head, *lines, more, link]))
        if not lines or len(title) + TITLE_BREAK + len(body) <= longest:
            return Message(title, body, "warning" if going_on else "success", backlog.last)
        lines.pop()


def as_text(text: str) -> str:
    """One line that looks the same, but that nothing takes for markup or a mention."""
    line = "".join(x if x.isprintable() else " " for x in text)
    return _ACTIVE.sub(rf"\g<0>{ZERO_WIDTH_SPACE}", line)


def _line(notice: Notice) -> str:
    state = "ended" if notice.phase == ENDED else "going on"
    return _cut(as_text(f"{notice.asset} ({state}): {notice.sentence}"), LONGEST_LINE)


def _cut(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest - len(ELLIPSIS)]}{ELLIPSIS}"
