"""`tdn score` on a fleet: each asset's rows by its own monitor, one asset after another."""

import argparse
import dataclasses
from pathlib import Path
from typing import TextIO

import numpy as np

import tdn
from tdn.arrays import Array
from tdn.cli import options, paths
from tdn.cli.logs import Log, wanted_logs
from tdn.cli.output import text_line, text_output
from tdn.cli.score_lines import score_columns, score_lines
from tdn.errors import TdnError, warn
from tdn.fleets.folder import Fleet, asset_of, load_fleet
from tdn.monitoring.scores import Scores
from tdn.monitoring.trends.log import UNWATCHED
from tdn.readers.multifile.assets import read_assets
from tdn.readers.multifile.blocks import Block
from tdn.readers.multifile.finding import FLEET_INDEX
from tdn.readers.multifile.joining import Join
from tdn.readers.options import ReadOptions
from tdn.readers.single import in_parts
from tdn.tables.table import Table
from tdn.tables.tags import TagMatcher, listing

NONE_SCORED = "No asset could be scored. Mend what the lines above name."


def is_wanted(arguments: argparse.Namespace) -> bool:
    return arguments.by is not None or Path(arguments.monitor).is_dir()


def run(arguments: argparse.Namespace) -> None:
    if arguments.state or "-" in arguments.file:
        raise TdnError(
            "A fleet is scored from files, without --state. For a feed or a state, give one "
            "asset's monitor and its own data."
        )
    wanted = wanted_logs(arguments)
    folder, fleet = open_fleet(arguments, [arguments.output, *wanted.values()])
    tags, reading = tags_and_reading(folder, fleet, arguments)
    lines: dict[type[Log], list[str]] = {kind: [] for kind in wanted}
    with (
        read_assets(arguments.file, reading, lambda error: warn(str(error))) as assets,
        text_output(arguments.output) as file,
    ):
        if not Path(arguments.monitor).is_dir():
            assets = {asset: assets[asset] for asset in fleet.monitors if asset in assets}
        columns = score_columns(tags, arguments.intervals, arguments.expected, of_fleet=True)
        file.write(text_line(columns))
        scorer, scored = _Scorer(file, tags, arguments), 0
        for asset, blocks in assets.items():
            try:
                for log in scorer.score(asset, asset_monitor(folder, fleet, asset), blocks):
                    lines[type(log)] += log.take_lines(asset)
                scored += 1
            except TdnError as error:
                warn(f"{asset} was not scored: {error}")
        if absent := [asset for asset in fleet.monitors if asset not in assets]:
            warn(f"These assets have a monitor, but no rows: {listing(absent)}.")
        if not scored:
            raise TdnError(NONE_SCORED)
    for kind, path in wanted.items():
        kind.write(lines[kind], path, of_fleet=True)


def open_fleet(arguments: argparse.Namespace, outputs: list[str | None]) -> tuple[Path, Fleet]:
    """No output may replace one of its files."""
    folder, fleet = _fleet(arguments)
    stored = [str(folder / name) for name in (FLEET_INDEX, *fleet.monitors.values())]
    paths.check_outputs(outputs, [*stored, *arguments.file])
    return folder, fleet


def tags_and_reading(
    folder: Path, fleet: Fleet, arguments: argparse.Namespace
) -> tuple[list[str], ReadOptions]:
    """The tags of the whole fleet, and how to read its files."""
    tags, codes, modes = _tags_codes_and_modes(folder, fleet)
    reading = ReadOptions(**{"by": fleet.by, **options.reading(arguments)})
    codes += reading.missing_codes or ()
    return tags, dataclasses.replace(reading, missing_codes=codes, known_tags=tags, mode_tags=modes)


def asset_table(
    monitor: tdn.Monitor, blocks: list[Block], allow_absent: bool
) -> tuple[Table, list[str]]:
    """An asset's rows in its monitor's tags, and the notes on reading them."""
    matcher = TagMatcher(monitor.tags, "its data", allow_absent, monitor.period)
    table = matcher.select(Join(blocks, []).whole())
    return table, [*matcher.notes, *table.notes]


def _fleet(arguments: argparse.Namespace) -> tuple[Path, Fleet]:
    """One monitor out of a fleet's folder is a fleet of one."""
    path = Path(arguments.monitor)
    if path.is_dir():
        return path, load_fleet(path)
    return path.parent, Fleet(arguments.by, {asset_of(path): path.name}, {})


def asset_monitor(folder: Path, fleet: Fleet, asset: str) -> tdn.Monitor:
    if asset not in fleet.monitors:
        raise TdnError(f"It has no monitor. {fleet.failed.get(asset, 'Fit the fleet with it.')}")
    return tdn.load(folder / fleet.monitors[asset])


def _tags_codes_and_modes(folder: Path, fleet: Fleet) -> tuple[list[str], list[str], list[str]]:
    """Monitors are loaded again when their turn comes, so that only one is held at a time."""
    tags: dict[str, None] = {}
    codes: dict[str, None] = {}
    modes: dict[str, None] = {}
    for asset in fleet.monitors:
        try:
            monitor = asset_monitor(folder, fleet, asset)
        except TdnError:
            continue  # Reported when its turn comes.
        tags |= dict.fromkeys(monitor.tags)
        codes |= dict.fromkeys(monitor.missing_codes or ())
        modes |= dict.fromkeys(monitor.mode_tags)
    return list(tags), list(codes), list(modes)


@dataclasses.dataclass(frozen=True)
class _Scorer:
    file: TextIO
    tags: list[str]  # Of the whole fleet.
    arguments: argparse.Namespace

    def score(self, asset: str, monitor: tdn.Monitor, blocks: list[Block]) -> list[Log]:
        """Writes the asset's scores, and returns its logs."""
        intervals = self.arguments.intervals
        table, notes = asset_table(monitor, blocks, self.arguments.allow_absent)
        warn(*(f"{asset}: {note}" for note in notes))
        stream = monitor.stream(k_of_n=self.arguments.k_of_n)
        if self.arguments.trends and monitor.trend_model is None:
            warn(f"{asset}: {UNWATCHED}")
        logs = [kind(monitor, None) for kind in wanted_logs(self.arguments)]
        for part in in_parts(table):
            scores = stream.score_table(part, intervals, self.arguments.expected)
            for log in logs:
                log.add(part, scores)
            wide = dataclasses.replace(part, tags=self.tags)
            widened = self._widened(scores, part.tags)
            lines = score_lines(wide, widened, monitor.threshold, intervals, asset, part.tags)
            self.file.writelines(lines)
        return logs

    def _widened(self, scores: Scores, own: list[str]) -> Scores:
        """With a column for each of the fleet's tags, empty where this asset lacks the tag."""
        places = np.array([self.tags.index(tag) for tag in own])

        def spread(values: Array) -> Array:
            wide = np.full((len(values), len(self.tags)), np.nan)
            wide[:, places] = values
            return wide

        return scores._replace(
            top=np.where(scores.top >= 0, places[scores.top], -1),
            faults=spread(scores.faults),
            margins=None if scores.margins is None else spread(scores.margins),
            expected=None if scores.expected is None else spread(scores.expected),
        )
