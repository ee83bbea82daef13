"""`tdn report`."""

import argparse
import warnings
from pathlib import Path

from tdn.cli import options, paths
from tdn.errors import TdnError, TdnWarning, warn
from tdn.files import write_atomically
from tdn.readers.options import ReadOptions
from tdn.readers.reading import name_of

HELP = "write one HTML page that says what happened in a file, and works offline"


def configure(parser: argparse.ArgumentParser) -> None:
    paths.add_scoring(parser, "the data; - for stdin")
    parser.add_argument(
        "-o", "--output", required=True, metavar="HTML", help="where to write the page"
    )
    options.add_reading(parser)


def run(arguments: argparse.Namespace) -> None:
    from tdn.reporting.lasting import AcceptCommand
    from tdn.reporting.report import Report

    monitor = paths.load_monitor(arguments.monitor)
    paths.check_outputs([arguments.output], [*arguments.file, arguments.monitor])
    stream = monitor.stream(k_of_n=arguments.k_of_n)
    source = paths.data_for_monitor(monitor, arguments)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TdnWarning)
        table = stream.read(source, arguments.allow_absent, **options.reading(arguments))
        scores = stream.score_table(table, expected=True)
    notes = [str(each.message) for each in caught if each.category is TdnWarning]
    warn(*notes)
    if not len(table.times):
        raise TdnError(f"{name_of(arguments.file)} has no rows. Export a period that has data.")
    reading = ReadOptions(**options.reading(arguments))
    accept = AcceptCommand(arguments.monitor, arguments.file, reading, arguments.allow_absent)
    report = Report(monitor, table, scores, notes, arguments.k_of_n, accept)
    write_atomically(
        arguments.output,
        report.html(
            name_of([Path(name).name or name for name in arguments.file]),
            Path(arguments.monitor).name,
        ),
    )
    print(" ".join(report.verdict()))
    if command := report.accept_command():
        print(f"    {command}")
