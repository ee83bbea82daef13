"""`tdn score` on a feed: each batch of rows is saved with the state first, and then written."""

import argparse
import itertools
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TextIO

from tdn.cli.feed_files import ScoreFile, is_plain_file
from tdn.cli.log_files import Logs
from tdn.cli.logs import Events, wanted_logs
from tdn.cli.output import text_output
from tdn.cli.score_lines import score_lines
from tdn.errors import warn
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.stream.state import Progress
from tdn.monitoring.stream.stream import Stream
from tdn.tables.table import Table


def score_feed(
    monitor: Monitor,
    stream: Stream,
    tables: Iterator[Table],
    header: str,
    arguments: argparse.Namespace,
) -> None:
    first = next(tables)  # No file is touched for a feed that cannot be read.
    repeated, late = stream.repeated_rows, stream.late_rows
    with ExitStack() as stack:
        feed = _Feed(monitor, stream, header, first.clock, arguments, stack)
        for table in itertools.chain([first], tables):
            if len(table.times):
                feed.answer(table)
    repeated, late = stream.repeated_rows - repeated, stream.late_rows - late
    if repeated or late:
        warn(f"Skipped in all: {repeated:,} repeated and {late:,} late rows.")


class _Feed:
    def __init__(
        self,
        monitor: Monitor,
        stream: Stream,
        header: str,
        clock: str,
        arguments: argparse.Namespace,
        stack: ExitStack,
    ) -> None:
        self.stream, self.threshold = stream, monitor.threshold
        self.state, self.intervals = arguments.state, arguments.intervals
        progress = stream.progress
        self.logs = Logs(monitor, {Events: None, **wanted_logs(arguments)}, progress)
        # Row numbers that start again would be taken for the old rows and events.
        resume = bool(self.state) and (clock != "row" or progress is not None)
        self.scores: ScoreFile | TextIO
        if is_plain_file(arguments.output):
            self.scores = ScoreFile(arguments.output, header, resume, progress)
        else:
            self.scores = stack.enter_context(text_output(arguments.output))
            self.scores.write(header)
            self.scores.flush()
        self.logs.open(resume, stack)

    def answer(self, table: Table) -> None:
        scores, new = self.stream.follow(table, self.intervals)
        table, scores = table.take(new), scores.take(new)
        self.logs.add(table, scores)
        progress = self.logs.progress()
        lines = (
            list(score_lines(table, scores, self.threshold, self.intervals)) if new.any() else []
        )
        with _uninterrupted():
            if isinstance(self.scores, ScoreFile):
                self._to_file(self.scores, lines, progress)
            else:  # What a reader was told cannot be looked up later, so it is told first.
                self.scores.write("".join(lines))
                self.scores.flush()
                self._save(progress)
            if self.logs.write(progress):
                self._save(progress)

    def _to_file(self, file: ScoreFile, lines: list[str], progress: Progress) -> None:
        text = "".join(file.unwritten(lines))
        progress.score_file, progress.score_offset = file.path.name, file.size
        progress.score_lines, progress.ahead_from = text, file.ahead_from
        self._save(progress)
        file.append(text.encode())

    def _save(self, progress: Progress) -> None:
        if self.state:
            self.stream.save(self.state, progress)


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
