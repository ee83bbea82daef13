"""The key `notify` of plant.yaml."""

from dataclasses import dataclass

from tdn.service.settings.section import Section


@dataclass(frozen=True)
class NotifySettings:
    after: float | None  # Seconds.


def read_notify(root: Section) -> NotifySettings | None:
    return NotifySettings(root.section("notify").seconds("after")) if root.has("notify") else None
