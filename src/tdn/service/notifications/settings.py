"""The key `notify` of plant.yaml."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import time
from fnmatch import fnmatchcase

from tdn.monitoring.messages.message import SEVERITIES
from tdn.service.notifications.routes import DAYS, Route, Schedule
from tdn.service.notifications.target import Target
from tdn.service.settings.secrets import Secret
from tdn.service.settings.section import Section

# Alarm practice calls more than ten in ten minutes a flood.
USUAL_MOST = 10
USUAL_WINDOW = 600.0

_BETWEEN_URLS = re.compile(r",?\s+|,(?=[a-zA-Z0-9]+://)")
_LINK = re.compile(r"https?://[\w.:\[\]-]+(/[\w.~%/-]*)?", re.ASCII)
_SCHEDULE = re.compile(rf"(daily|{'|'.join(DAYS)}) +([01]?[0-9]|2[0-3]):([0-5][0-9])")


@dataclass(frozen=True)
class NotifySettings:
    after: float | None  # Seconds.
    targets: dict[Target, list[Route]]  # A URL is one target, however many routes name it.
    most: int  # Messages to one target,
    window: float  # in so many seconds.
    link: str  # The page's address, without a final slash. It may be empty.


def read_notify(root: Section, assets: Sequence[str] = ()) -> NotifySettings | None:
    if not root.has("notify"):
        return None
    section = root.section("notify")
    urls, routes = section.secret("urls"), section.section("routes")
    after, link = section.seconds("after"), section.text("link")
    most, window = section.count("at_most", USUAL_MOST), section.seconds("per", 1) or USUAL_WINDOW
    section.finish()
    if link and not _LINK.fullmatch(link):
        section.fail("link", "Give the page's bare address, as in https://plant.example.org")
    wanted = [(section, urls, Route())] if urls or not routes.names() else []
    wanted += [_route(name, routes.section(name), assets) for name in routes.names()]
    by_url: dict[str, Target] = {}
    targets: dict[Target, list[Route]] = {}
    for place, secret, route in wanted:
        for url, target in _targets(place, secret, route.name).items():
            targets.setdefault(by_url.setdefault(url, target), []).append(route)
    return NotifySettings(after, targets, most, window, link.rstrip("/"))


def _route(
    name: str, section: Section, assets: Sequence[str]
) -> tuple[Section, Secret | None, Route]:
    urls, severity = section.secret("urls"), section.choice("severity", SEVERITIES)
    patterns = tuple(x for x in section.texts("assets") if x not in assets)
    route = Route(name, _assets(section, assets), severity, _schedule(section), patterns)
    section.finish()
    return section, urls, route


def _assets(section: Section, assets: Sequence[str]) -> frozenset[str] | None:
    if not section.has("assets"):
        return None
    chosen: set[str] = set()
    for pattern in section.texts("assets"):
        found = [pattern] if pattern in assets else [x for x in assets if fnmatchcase(x, pattern)]
        if not found:
            nearest = ", ".join(difflib.get_close_matches(pattern, assets, 3, 0))
            section.fail("assets", f"No asset matches {pattern!r}. The nearest are: {nearest}.")
        chosen.update(found)
    if not chosen:
        section.fail("assets", "It is empty. Name some, or remove the key for all of them.")
    return frozenset(chosen)


def _schedule(section: Section) -> Schedule | None:
    if not section.has("digest"):
        if section.has("timezone"):
            section.fail("timezone", "It is for a digest. Add digest: daily 07:00, or remove it.")
        return None
    text = section.text("digest")
    found = _SCHEDULE.fullmatch(text.lower())
    if not found:
        section.fail("digest", f"It is {text!r}. Give it as in daily 07:00 or Monday 07:00.")
    section.require("timezone", "Europe/Berlin")
    day, hour, minute = found.groups()
    weekday = DAYS.index(day) if day in DAYS else None
    return Schedule(time(int(hour), int(minute)), weekday, section.zone("timezone"))


def _targets(section: Section, secret: Secret | None, route: str) -> dict[str, Target]:
    if secret is None:
        section.fail("urls_env", "It is missing. Add it, as in urls_env: TDN_NOTIFY")
    urls = [url for url in _BETWEEN_URLS.split(secret.value) if url]
    if not urls:
        section.fail("urls_env", "The variable is blank. Set it to URLs, with spaces between.")
    targets = {}
    for number, url in enumerate(urls, 1):
        if url in targets:
            section.fail("urls_env", f"URL {number} repeats an earlier one. Remove it.")
        target = Target.of_url(Secret(url), number, route)
        if target is None:
            section.fail(
                "urls_env",
                f"Apprise cannot use URL {number} of the variable. To see why, run "
                "apprise --dry-run -vv -b test URL. A plain webhook is json://HOST/PATH.",
            )
        targets[url] = target
    return targets
