"""Events as lines of CSV."""

import numpy as np

from tdn.cli.output import text_cell, text_line, text_output
from tdn.monitoring.messages.events import COLUMNS, TIMES, EventLog
from tdn.tables.table import time_texts

EVENT_HEADER = text_line(COLUMNS)


def event_lines(log: EventLog) -> list[str]:
    lines = []
    for record in log.records():
        times = time_texts(np.array([record.pop(name) for name in TIMES]), log.clock)
        cells = [
            text_cell(x) if isinstance(x, str) else f"{x:.10g}".replace("nan", "")
            for x in record.values()
        ]
        lines.append(",".join(times + cells) + "\n")
    return lines


def write_events(lines: list[str], path: str) -> None:
    with text_output(path) as file:
        file.write(EVENT_HEADER)
        file.writelines(lines)
