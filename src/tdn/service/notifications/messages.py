"""The words of a notification."""

import re
from typing import NamedTuple
from urllib.parse import quote

from tdn.service.store.events import ENDED
from tdn.service.store.notices import Backlog, Notice

MOST_LINES = 50  # Of events in a summary.
LONGEST_LINE = 300  # Characters of one of them.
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


def single(notice: Notice, link: str, is_last_allowed: bool) -> Message:
    has_ended = notice.phase == ENDED
    title = f"{notice.asset}: {'the event has ended' if has_ended else 'an event has lasted'}"
    lines = [as_text(f"{notice.asset}: {notice.sentence}")]
    if link:
        lines.append(f"{link}/#/asset/{quote(notice.asset, safe='')}")
    if is_last_allowed:
        lines.append(HOLDING_BACK)
    kind = "success" if has_ended else "warning"
    return Message(as_text(title), "\n".join(lines), kind, notice.id)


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
        if not lines or len(title) + len(body) < longest:  # Some put the title into the body.
            return Message(title, body, "warning" if going_on else "success", backlog.last)
        lines.pop()


def as_text(text: str) -> str:
    """One line that looks the same, but that nothing takes for markup or a mention."""
    line = "".join(x if x.isprintable() else " " for x in text)
    return _ACTIVE.sub(rf"\g<0>{ZERO_WIDTH_SPACE}", line)


def _line(notice: Notice) -> str:
    state = "ended" if notice.phase == ENDED else "going on"
    line = f"{notice.asset} ({state}): {notice.sentence}"
    return as_text(line if len(line) <= LONGEST_LINE else f"{line[:LONGEST_LINE]}...")
