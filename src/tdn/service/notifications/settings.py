"""The key `notify` of plant.yaml."""

import re
from dataclasses import dataclass

from tdn.service.notifications.target import Target
from tdn.service.settings.secrets import Secret
from tdn.service.settings.section import Section

# Alarm practice calls more than ten in ten minutes a flood.
USUAL_MOST = 10
USUAL_WINDOW = 600.0

_BETWEEN_URLS = re.compile(r",?\s+|,(?=[a-zA-Z0-9]+://)")
_LINK = re.compile(r"https?://[\w.:\[\]-]+(/[\w.~%/-]*)?", re.ASCII)


@dataclass(frozen=True)
class NotifySettings:
    after: float | None  # Seconds.
    targets: list[Target]
    most: int  # Messages to one target,
    window: float  # in so many seconds.
    link: str  # The page's address, without a final slash. It may be empty.


def read_notify(root: Section) -> NotifySettings | None:
    if not root.has("notify"):
        return None
    section = root.section("notify")
    urls = section.secret("urls")
    after, link = section.seconds("after"), section.text("link")
    most, window = section.count("at_most", USUAL_MOST), section.seconds("per", 1) or USUAL_WINDOW
    section.finish()
    if urls is None:
        section.fail("urls_env", "It is missing. Add it, as in urls_env: TDN_NOTIFY")
    if link and not _LINK.fullmatch(link):
        section.fail("link", "Give the page's bare address, as in https://plant.example.org")
    return NotifySettings(after, _targets(section, urls), most, window, link.rstrip("/"))


def _targets(section: Section, secret: Secret) -> list[Target]:
    urls = [url for url in _BETWEEN_URLS.split(secret.value) if url]
    if not urls:
        section.fail("urls_env", "The variable is blank. Set it to URLs, with spaces between.")
    targets = []
    for number, url in enumerate(urls, 1):
        if url in urls[: number - 1]:
            section.fail("urls_env", f"URL {number} repeats an earlier one. Remove it.")
        target = Target.of_url(Secret(url), number)
        if target is None:
            section.fail(
                "urls_env",
                f"Apprise cannot use URL {number} of the variable. To see why, run "
                "apprise --dry-run -vv -b test URL. A plain webhook is json://HOST/PATH.",
            )
        targets.append(target)
    return targets
