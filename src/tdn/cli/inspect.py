"""`tdn inspect`."""

import argparse
import dataclasses
from pathlib import Path

import numpy as np

import tdn
from tdn.cli import options, paths
from tdn.cli.mode_notes import mode_names, mode_notes
from tdn.cli.output import number_cells, text_line, text_output
from tdn.errors import TdnError, warn
from tdn.fitting.angles import turn_of
from tdn.fitting.screening import matching_tags
from tdn.fleets.folder import is_fleet, load_fleet
from tdn.monitoring.messages.tuning import tuning_lines
from tdn.monitoring.operation.tag_types import ANALOG, tag_type
from tdn.monitoring.trends.log import UNWATCHED
from tdn.readers.options import ReadOptions
from tdn.readers.reading import read_table
from tdn.tables.table import Table, run_starts, time_texts
from tdn.tables.tags import ASSET_MARK

HELP = "show what is understood of a file, and write it clean; or show what a monitor holds"


def configure(parser: argparse.ArgumentParser) -> None:
    paths.add_files(parser, "CSV, text, xlsx, Parquet, .npy, .mat or X.tdn; - for stdin")
    parser.add_argument(
        "--to", metavar="CSV", help="write the table here as clean UTF-8 CSV; - for stdout"
    )
    parser.add_argument(
        "--modes",
        dest="mode_tags",
        action="append",
        metavar="TAGS",
        help="read these columns as a fit with --modes would",
    )
    options.add_reading(parser)


def run(arguments: argparse.Namespace) -> None:
    if len(arguments.file) == 1 and is_fleet(Path(arguments.file[0])):
        return _show_fleet(arguments)
    paths.check_outputs([arguments.to], arguments.file)
    if len(arguments.file) == 1 and arguments.file[0].lower().endswith(".tdn"):
        return _show_monitor(arguments)
    source = paths.data_of(arguments.file)
    reading = ReadOptions(**options.reading(arguments))
    table = read_table(source, reading)
    matching_tags(reading.mode_tags, [tag.rpartition(ASSET_MARK)[2] for tag in table.tags])
    if arguments.to != "-":
        table.notes += mode_notes(table, None if "-" in arguments.file else source, reading)
    table = _with_assets_shown(table)
    if arguments.to:
        with text_output(arguments.to) as file:
            file.write(text_line(["time", *table.tags]))
            for start in range(0, len(table.times), 8192):
                rows = slice(start, start + 8192)
                cells = zip(
                    time_texts(table.times[rows], table.clock),
                    _cells(table.take(rows)),
                    strict=True,
                )
                file.writelines(f"{time},{values}\n" for time, values in cells)
    if arguments.to == "-":
        warn(*table.notes)
    else:
        with text_output(None) as screen:
            screen.write(_summary(table))


def _cells(table: Table) -> list[str]:
    """Each row's values, with modes by their names."""
    lines = list(number_cells(table.values, "%r"))
    named = {j: table.labels[tag] for j, tag in enumerate(table.tags) if table.labels.get(tag)}
    for row, line in enumerate(lines if named else []):
        cells = line.split(",")
        for j, texts in named.items():
            if text := texts.get(table.values[row, j]):
                cells[j] = text_line([text]).rstrip("\n")
        lines[row] = ",".join(cells)
    return lines


def _with_assets_shown(table: Table) -> Table:
    """With --by, a tag is shown as asset/tag."""

    def shown(text: str) -> str:
        return text.replace(ASSET_MARK, "/")

    return dataclasses.replace(
        table,
        tags=list(map(shown, table.tags)),
        units={shown(tag): unit for tag, unit in table.units.items()},
        descriptions={shown(tag): text for tag, text in table.descriptions.items()},
        labels={shown(tag): texts for tag, texts in table.labels.items()},
        notes=list(map(shown, table.notes)),
    )


def _show_fleet(arguments: argparse.Namespace) -> None:
    if arguments.to or options.reading(arguments):
        raise TdnError(f"{arguments.file[0]} is a fleet, not a table. Give it without options.")
    fleet = load_fleet(Path(arguments.file[0]))
    lines = [f"A fleet of {len(fleet.monitors)} monitors, by {fleet.by}"]
    rows = [["asset", "monitor"], *map(list, fleet.monitors.items())]
    notes = [f"{asset} was not fitted: {reason}" for asset, reason in fleet.failed.items()]
    with text_output(None) as screen:
        screen.write(_page(lines, rows, notes))


def _show_monitor(arguments: argparse.Namespace) -> None:
    if arguments.to or options.reading(arguments):
        raise TdnError(f"{arguments.file[0]} is a monitor, not a table. Give it without options.")
    monitor = tdn.load(arguments.file[0])
    step = f", a row every {monitor.period:g} s" if monitor.period else ""
    lines = [f"A monitor of {len(monitor.tags)} tags, far={monitor.far:g}{step}"]
    if monitor.running is not None:
        lines.append(f"Running: {monitor.running.describe(monitor.tags)}")
    rows = [["tag", "type", "role", "unit", ""]]
    angles = {angle.column for angle in monitor.angles or ()}
    types = ["angle" if j in angles else kind for j, kind in enumerate(monitor.types)]
    for tag, kind, role in zip(monitor.tags, types, _roles(monitor), strict=True):
        rows.append(
            [tag, kind, role, monitor.units.get(tag, ""), monitor.descriptions.get(tag, "")]
        )
    notes = [note for note in (monitor.choice, *monitor.notes) if note]
    notes += [f"Known fault: {x.name} ({x.source})" for x in monitor.taught or ()]
    notes += [UNWATCHED] * (monitor.trend_model is None)
    notes += tuning_lines(monitor.tuning or {})
    with text_output(None) as screen:
        screen.write(_page(lines, rows, notes))


def _roles(monitor: tdn.Monitor) -> list[str]:
    roles = np.full(len(monitor.tags), "not watched", object)
    roles[monitor.scaling.varying] = "modelled"
    for check in monitor.checks:
        if check.role:
            roles[check.columns] = check.role
    if monitor.regression is not None:
        roles[monitor.regression.terms.columns] = "explains others"
    roles[[x.leader for x in monitor.angles or () if x.leader is not None]] = "explains others"
    roles[monitor.inputs] = "input"
    roles[[monitor.tags.index(tag) for tag in monitor.mode_tags]] = "mode"
    roles[[monitor.tags.index(tag) for tag in monitor.mode_tags]] = "names the mode"
    return list(roles)


def _summary(table: Table) -> str:
    lines = [f"{len(table.times)} rows, {len(table.tags)} tags"]
    if table.clock == "row" or not len(table.times):
        lines.append("No time column: rows are taken in the order of the file.")
    else:
        first, last = time_texts(table.times[[0, -1]], table.clock)
        step = (
            f", a row every {table.period:g}{' s' * (table.clock != 'number')}"
            if table.period
            else ""
        )
        lines.append(
            f"From {first} to {last}{step}, {run_starts(table.times, table.period).sum() - 1} gaps"
        )
    period = table.period
    starts = run_starts(table.times, period)
    rows = [["tag", "missing", "min", "mean", "max", "unit", "type", ""]]
    for tag, column in zip(table.tags, table.values.T, strict=True):
        known = column[~np.isnan(column)]
        figures = (
            [f"{x:.6g}" for x in (known.min(), known.mean(), known.max())]
            if len(known)
            else ["-"] * 3
        )
        kind = tag_type(column, starts, period) if len(known) else "no numbers"
        if kind == ANALOG and turn_of(known, known.min(), known.max()):
            kind = "angle"
        unit, description = table.units.get(tag, ""), table.descriptions.get(tag, "")
        if tag in table.labels:
            figures, kind = ["-"] * 3, "mode"
            description = mode_names(column, table.labels[tag])
        rows.append([tag, str(len(column) - len(known)), *figures, unit, kind, description])
    return _page(lines, rows, table.notes)


def _page(lines: list[str], rows: list[list[str]], notes: list[str]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    body = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, "", *body, *[""] * bool(notes), *notes, ""])
