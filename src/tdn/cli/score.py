"""`tdn score`."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import tdn
from tdn.cli import options, paths
from tdn.cli.feed import score_feed
from tdn.cli.log_files import Logs
from tdn.cli.logs import LOGS, wanted_logs
from tdn.cli.output import text_line, text_output
from tdn.cli.score_lines import score_columns, score_lines
from tdn.errors import warn
from tdn.monitoring.stream.reading import options_for
from tdn.monitoring.stream.stream import Stream
from tdn.monitoring.trends.log import UNWATCHED
from tdn.readers.live import read_live
from tdn.readers.reading import name_of, read_parts
from tdn.tables.table import Table
from tdn.tables.tags import TagMatcher

HELP = "score a file or a live feed: one CSV row for each sample"


def configure(parser: argparse.ArgumentParser) -> None:
    paths.add_scoring(parser, "the data; - answers each line of stdin as it arrives")
    parser.add_argument("-o", "--output", metavar="CSV", help="default: stdout")
    for kind in LOGS:
        parser.add_argument(f"--{kind.name}", metavar="CSV", help=kind.purpose)
    parser.add_argument(
        "--intervals",
        action="store_true",
        help="add margin:<tag>, half of each fault's 95 %% interval",
    )
    parser.add_argument(
        "--expected", action="store_true", help="add expected:<tag>, what each tag should read"
    )
    parser.add_argument(
        "--state",
        metavar="FILE",
        help="carry on from this file if it exists, and keep it up to date",
    )
    options.add_reading(parser)


def run(arguments: argparse.Namespace) -> None:
    outputs = [arguments.output, *wanted_logs(arguments).values(), arguments.state]
    paths.check_outputs(outputs, [arguments.monitor, arguments.file])
    monitor, state = tdn.load(arguments.monitor), arguments.state
    if arguments.trends and monitor.trend_model is None:
        warn(UNWATCHED)
    stream = monitor.stream(
        state if state and Path(state).exists() else None,
        k_of_n=arguments.k_of_n,
        expected=arguments.expected,
    )
    header = text_line(score_columns(monitor.tags, arguments.intervals, arguments.expected))
    score = score_feed if _is_feed(arguments) else _score_file
    score(monitor, stream, _tables(monitor, arguments), header, arguments)


def _is_feed(arguments: argparse.Namespace) -> bool:
    return arguments.file in ("-", ["-"])


def _score_file(
    monitor: tdn.Monitor,
    stream: Stream,
    tables: Iterator[Table],
    header: str,
    arguments: argparse.Namespace,
) -> None:
    wanted = wanted_logs(arguments)
    lasting = {kind: path for kind, path in wanted.items() if arguments.state and kind.spans_files}
    carried = Logs(monitor, lasting, stream.progress)
    own = [(kind(monitor, None), path) for kind, path in wanted.items() if kind not in lasting]
    overlaps = True  # Only the start of a file can repeat what the state has seen.
    with text_output(arguments.output) as file:
        for number, table in enumerate(tables):
            if not number:
                file.write(header)
            if not len(table.times):
                continue
            overlaps = overlaps and stream.overlaps(table)
            if overlaps:
                scores, new = stream.follow(table, arguments.intervals)
                carried.add(table.take(new), scores.take(new))
            else:
                scores = stream.score_table(table, arguments.intervals)
                carried.add(table, scores)
            lines = score_lines(table, scores, monitor.threshold, arguments.intervals)
            file.write("".join(lines))  # One write, even where stdout is unbuffered.
            for log, _ in own:
                log.add(table, scores)
        file.flush()
    for log, path in own:
        log.write(log.take_lines(), path)
    if arguments.state:
        _save(stream, carried, arguments.state)


def _save(stream: Stream, logs: Logs, path: str) -> None:
    """The lines are in the state until they are in their files, so that a kill loses none."""
    with ExitStack() as stack:
        logs.open(resume=Path(path).exists(), stack=stack)
        progress = logs.progress()
        stream.save(path, progress)
        if logs.write(progress):
            stream.save(path, progress)


def _tables(monitor: tdn.Monitor, arguments: argparse.Namespace) -> Iterator[Table]:
    reading = options_for(monitor, options.reading(arguments))
    if _is_feed(arguments):
        parts = read_live(sys.stdin.buffer.read1, monitor.tags, reading)  # type: ignore[union-attr]
        name, period = "the feed", None  # The stream watches a feed's rate.
    else:
        parts = read_parts(arguments.file, reading)
        name, period = name_of(arguments.file), monitor.period
    matcher = TagMatcher(monitor.tags, name, arguments.allow_absent, period)
    for part in parts:
        table = matcher.select(part)
        warn(*matcher.notes, *part.notes)
        matcher.notes.clear()
        yield table
