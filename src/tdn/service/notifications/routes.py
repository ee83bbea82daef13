"""Who is told of what, and when."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from fnmatch import fnmatchcase
from zoneinfo import ZoneInfo

from tdn.monitoring.messages.message import SEVERITIES

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


@dataclass(frozen=True)
class Schedule:
    at: time
    weekday: int | None  # Monday is 0. None is every day.
    zone: ZoneInfo

    def next_after(self, moment: float) -> float:
        """In Unix seconds. A time that the clocks skip or repeat still comes once that day."""
        day = datetime.fromtimestamp(moment, self.zone).date()
        while True:
            due = datetime.combine(day, self.at, self.zone).timestamp()
            if due > moment and self.weekday in (None, day.weekday()):
                return due
            day += timedelta(days=1)


@dataclass(frozen=True)
class Route:
    name: str = ""  # It is empty for `notify.urls_env`, which is told everything.
    assets: frozenset[str] | None = None  # None is all of them.
    severity: str = SEVERITIES[0]  # The lowest that is told.
    digest: Schedule | None = None  # With one, it gets no single messages.
    patterns: tuple[str, ...] = ()  # They also cover assets that are added later.

    def covers(self, asset: str) -> bool:
        is_named = self.assets is None or asset in self.assets
        return is_named or any(fnmatchcase(asset, pattern) for pattern in self.patterns)

    def takes(self, asset: str, severity: str) -> bool:
        return self.covers(asset) and SEVERITIES.index(severity) >= SEVERITIES.index(self.severity)
