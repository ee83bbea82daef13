"""`tdn score`."""

import argparse
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np

import tdn
from tdn.cli import options, paths
from tdn.cli.output import text_cell, text_line, text_output
from tdn.cli.score_lines import score_lines
from tdn.errors import warn
from tdn.monitoring.events import COLUMNS, TIMES, EventLog
from tdn.monitoring.scores import HEAD
from tdn.monitoring.stream import Stream
from tdn.readers.live import read_live
from tdn.readers.options import ReadOptions
from tdn.readers.reading import read_parts
from tdn.tables.table import Table, time_texts
from tdn.tables.tags import TagMatcher

HELP = "score a file or a live feed: one CSV row for each sample"
SAVE_EVERY = 1.0  # Seconds between saves of a feed's state.


def configure(parser: argparse.ArgumentParser) -> None:
    paths.add_scoring(parser, "the data; - answers each line of stdin as it arrives")
    parser.add_argument("-o", "--output", metavar="CSV", help="default: stdout")
    parser.add_argument(
        "--events", metavar="CSV", help="also write the alarms, grouped into events"
    )
    parser.add_argument(
        "--intervals",
        action="store_true",
        help="add margin:<tag>, half of each fault's 95 %% interval",
    )
    parser.add_argument(
        "--state",
        metavar="FILE",
        help="carry on from this file if it exists, and keep it up to date",
    )
    options.add_reading(parser)


def run(arguments: argparse.Namespace) -> None:
    outputs = [arguments.output, arguments.events, arguments.state]
    paths.check_outputs(outputs, [arguments.monitor, arguments.file])
    monitor, live, state = tdn.load(arguments.monitor), arguments.file == "-", arguments.state
    stream = monitor.stream(
        state if state and Path(state).exists() else None, k_of_n=arguments.k_of_n
    )
    log = EventLog(monitor) if arguments.events else None
    answered: Stream | None = None  # As it was after the last line that was written.
    saved = -np.inf
    try:
        with _destination(arguments.output, live) as file:
            for number, table in enumerate(_tables(monitor, arguments)):
                if not number:
                    kinds = ["fault", "margin"][: 1 + arguments.intervals]
                    sizes = [f"{kind}:{tag}" for kind in kinds for tag in monitor.tags]
                    file.write(text_line([*HEAD, *sizes, "state"]))
                scores = stream.score_table(table, arguments.intervals)
                lines = "".join(score_lines(table, scores, monitor.threshold, arguments.intervals))
                with _uninterrupted():  # The state must match what the reader has been told.
                    file.write(lines)
                    file.flush()
                    answered = stream.copy() if state and live else None
                if log:
                    log.add(table, scores)
                if answered and time.monotonic() > saved + SAVE_EVERY:
                    answered.save(state)
                    saved = time.monotonic()
        answered = stream
    finally:
        if state and answered:
            answered.save(state)
        if log and (answered is stream or (live and not Path(arguments.events).exists())):
            _write_events(log, arguments.events)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """A first signal to stop waits for the end of the block. A second one does not."""
    waiting: list[int] = []

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)
        if waiting:
            signal.raise_signal(waiting.pop())

    def hold(number: int, _: object) -> None:
        waiting.append(number)
        if len(waiting) > 1:
            waiting.pop()
            restore()

    usual = {number: signal.signal(number, hold) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        restore()


def _destination(path: str | None, live: bool) -> AbstractContextManager[TextIO]:
    """A feed writes straight to a new file, so that it can be followed. An old one is kept safe."""
    if live and path and path != "-" and not Path(path).exists():
        return Path(path).open("w", encoding="utf-8", newline="")
    return text_output(path)


def _tables(monitor: tdn.Monitor, arguments: argparse.Namespace) -> Iterator[Table]:
    reading, name = ReadOptions(**options.reading(arguments)), arguments.file
    if name == "-":
        parts, name = read_live(sys.stdin.buffer.read1, monitor.tags, reading), "the feed"  # type: ignore[union-attr]
    else:
        parts = read_parts(name, reading)
    matcher = TagMatcher(monitor.tags, name, arguments.allow_absent, monitor.period)
    for part in parts:
        table = matcher.select(part)
        warn(*matcher.notes, *part.notes)
        matcher.notes.clear()
        yield table


def _write_events(log: EventLog, path: str) -> None:
    with text_output(path) as file:
        file.write(text_line(COLUMNS))
        for record in log.records():
            times = time_texts(np.array([record.pop(name) for name in TIMES]), log.clock)
            cells = [
                text_cell(x) if isinstance(x, str) else f"{x:.10g}".replace("nan", "")
                for x in record.values()
            ]
            file.write(",".join(times + cells) + "\n")
