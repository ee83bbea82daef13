"""An asset's part of plant.yaml."""

from dataclasses import dataclass, replace
from pathlib import Path

from tdn.errors import TdnError
from tdn.monitoring.monitor import Monitor
from tdn.service.learning.blank import blank_monitor
from tdn.service.monitor_cache import CachedMonitor, MonitorCache
from tdn.service.problems import Problems
from tdn.service.settings.learning import LearnSettings, read_learning, read_tags
from tdn.service.settings.section import Section
from tdn.tables.table import GAP
from tdn.tables.tags import listing

LONGEST_NAME = 200
SHORTEST_PERIOD = 0.001
# Seconds for a row's other readings to come. On the clock of receipt they cannot be late.
USUAL_WAITS = {"source": 2.0, "receipt": 0.2}
SHORTEST_SILENCE = 5.0  # Seconds. A network has shorter pauses.
SILENCE_WITHOUT_PERIOD = 60.0
SHORTEST_LOSS = 60.0  # Seconds of silence before people are told, unless `silent_after` is given.


@dataclass(frozen=True)
class AssetSettings:
    """Durations are in seconds."""

    name: str
    file: Path | None  # An asset that learns may have none, and then has a blank monitor.
    monitor: CachedMonitor  # As the file has it. The store may have a later version.
    source: str
    source_tags: list[str]  # The source's name for each of the monitor's tags.
    period: float | None
    rows: str  # "auto", "messages" or "grid".
    wait: float
    hold: float | None
    silent_after: float
    k_of_n: tuple[int, int] | None
    problems: Problems
    lost_after: float = SHORTEST_LOSS
    is_silence_given: bool = False
    learn: LearnSettings | None = None

    @property
    def mode_tags(self) -> list[str]:
        return self.monitor.monitor.mode_tags or (self.learn.modes if self.learn else [])

    def at_period(self, period: float) -> "AssetSettings":
        """For an asset whose rate was not known until it had fitted a monitor."""
        if self.is_silence_given:
            return replace(self, period=period)
        silence = _usual_silence(period)
        lost_after = max(silence, SHORTEST_LOSS)
        return replace(self, period=period, silent_after=silence, lost_after=lost_after)


def read_asset(
    name: str, section: Section, clocks: dict[str, str], monitor_cache: MonitorCache
) -> AssetSettings:
    """`clocks` has the clock of each source. The source reads its own keys afterwards."""
    if len(name) > LONGEST_NAME or not name.isprintable() or "/" in name or not name.strip("."):
        section.fail("", f"Give a name of at most {LONGEST_NAME} characters, without a slash.")
    if not section.has("learn"):
        section.require("monitor", f"{name}.tdn")
    section.require("source", next(iter(clocks)))
    source = section.choice("source", list(clocks))
    cached, source_tags = _monitor_and_names(section, monitor_cache)
    period = _period(section, cached.monitor)
    rows = section.choice("rows", ["auto", "messages", "grid"])
    if rows == "grid" and period is None:
        section.fail("rows", "The monitor was fitted without times. Add a period for the grid.")
    wait = section.seconds("wait")
    wait = USUAL_WAITS[clocks[source]] if wait is None else wait
    silence = _usual_silence(period)
    silent_after = section.seconds("silent_after", SHORTEST_PERIOD)
    return AssetSettings(
        name=name,
        file=section.path("monitor") if section.has("monitor") else None,
        monitor=cached,
        source=source,
        source_tags=source_tags,
        period=period,
        rows=rows,
        wait=wait,
        hold=section.seconds("hold"),
        silent_after=silent_after or silence,
        lost_after=silent_after or max(silence, SHORTEST_LOSS),
        is_silence_given=silent_after is not None,
        learn=read_learning(section, cached.monitor.tags, period),
        k_of_n=_k_of_n(section),
        problems=Problems(f"asset {name}"),
    )


def _monitor_and_names(
    section: Section, monitor_cache: MonitorCache
) -> tuple[CachedMonitor, list[str]]:
    """The names are those of the monitor's tags at the source."""
    if not section.has("monitor"):
        tags, are_renamed = read_tags(section)
        blank = blank_monitor(tags, section.seconds("period", SHORTEST_PERIOD), monitor_cache)
        return blank, _source_tags(section.section("tags"), tags) if are_renamed else tags
    try:
        cached = monitor_cache.of_file(section.path("monitor"))
    except TdnError as error:
        section.fail("monitor", str(error))
    return cached, _source_tags(section.section("tags"), cached.monitor.tags)


def _usual_silence(period: float | None) -> float:
    return max(GAP * period, SHORTEST_SILENCE) if period else SILENCE_WITHOUT_PERIOD


def _period(section: Section, monitor: Monitor) -> float | None:
    given = section.seconds("period", SHORTEST_PERIOD)
    if given and monitor.period and given != monitor.period:
        section.fail(
            "period",
            f"The monitor was fitted on a row every {monitor.period:g} s, and its limits hold "
            "for that rate. Remove this key, or fit at the rate that you want.",
        )
    return monitor.period or given


def _source_tags(section: Section, tags: list[str]) -> list[str]:
    for tag in section.names():
        if tag not in tags:
            section.fail(tag, f"The monitor has no such tag. It has: {listing(tags)}.")
    names = [section.text(tag, tag) for tag in tags]
    for tag in section.names():
        if names.count(section.text(tag)) > 1:
            section.fail(tag, "Another tag has this name at the source. Give each its own.")
    return names


def _k_of_n(section: Section) -> tuple[int, int] | None:
    if not section.has("k_of_n"):
        return None
    texts = section.texts("k_of_n")
    numbers = [int(x) for x in texts if x.isascii() and x.isdigit() and len(x) < 6]
    if len(texts) != 2 or len(numbers) != 2 or not 1 <= numbers[0] <= numbers[1]:
        section.fail("k_of_n", "Give two whole numbers, the smaller first, as in [3, 5].")
    return numbers[0], numbers[1]
