"""Events as lines of CSV."""

import csv

import numpy as np

from tdn.cli.output import text_cell, text_line, text_output
from tdn.monitoring.messages.events import COLUMNS, TIMES, EventLog
from tdn.tables.table import time_texts

EVENT_HEADER = text_line(COLUMNS)
ASSET_AT = COLUMNS.index("severity")  # A fleet's column of assets is older than those from here on.
FLEET_EVENT_HEADER = text_line([*COLUMNS[:ASSET_AT], "asset", *COLUMNS[ASSET_AT:]])


def event_lines(log: EventLog, asset: str | None = None) -> list[str]:
    lines = []
    for record in log.records():
        times = time_texts(np.array([record.pop(name) for name in TIMES]), log.clock)
        cells = [
            text_cell(x) if isinstance(x, str) else f"{x:.10g}".replace("nan", "")
            for x in record.values()
        ]
        cells = times + cells
        if asset is not None:
            cells.insert(ASSET_AT, text_cell(asset))
        lines.append(",".join(cells) + "\n")
    return lines


def with_all_columns(line: str) -> str:
    """A line that was written before the last columns existed gets empty cells for them."""
    cells = next(csv.reader([line.replace("\r", "")]))
    return line.removesuffix("\n") + "," * (len(COLUMNS) - len(cells)) + "\n"


def write_events(lines: list[str], path: str) -> None:
    with text_output(path) as file:
        file.write(EVENT_HEADER)
        file.writelines(lines)
