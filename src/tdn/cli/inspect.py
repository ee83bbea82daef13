"""`tdn inspect`."""

import argparse
import sys

import numpy as np

from tdn.cli import options
from tdn.cli.output import number_cells, text_line, text_output
from tdn.errors import warn
from tdn.readers.options import ReadOptions
from tdn.readers.reading import read_table
from tdn.tables.table import Table, run_starts, time_texts

HELP = "show what is understood of a file, and write it clean"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="CSV, text, xlsx, Parquet, .npy or .mat; - for stdin"
    )
    parser.add_argument(
        "--to", metavar="CSV", help="write the table here as clean UTF-8 CSV; - for stdout"
    )
    options.add_reading(parser)


def run(arguments: argparse.Namespace) -> None:
    options.check_outputs([arguments.to], [arguments.file])
    source = sys.stdin.buffer if arguments.file == "-" else arguments.file
    table = read_table(source, ReadOptions(**options.reading(arguments)))
    if arguments.to:
        with text_output(arguments.to) as file:
            file.write(text_line(["time", *table.tags]))
            for start in range(0, len(table.times), 8192):
                rows = slice(start, start + 8192)
                cells = zip(
                    time_texts(table.times[rows], table.clock),
                    number_cells(table.values[rows], "%r"),
                    strict=True,
                )
                file.writelines(f"{time},{values}\n" for time, values in cells)
    if arguments.to == "-":
        warn(*table.notes)
    else:
        with text_output(None) as screen:
            screen.write(_summary(table))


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
    rows = [["tag", "missing", "min", "mean", "max", "unit", ""]]
    for tag, column in zip(table.tags, table.values.T, strict=True):
        known = column[~np.isnan(column)]
        figures = (
            [f"{x:.6g}" for x in (known.min(), known.mean(), known.max())]
            if len(known)
            else ["-"] * 3
        )
        remark = "no numbers" if not len(known) else "constant" * bool(known.min() == known.max())
        remark = f"{table.descriptions.get(tag, '')} {remark}".strip()
        rows.append(
            [tag, str(len(column) - len(known)), *figures, table.units.get(tag, ""), remark]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    body = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, "", *body, *[""] * bool(table.notes), *table.notes, ""])
