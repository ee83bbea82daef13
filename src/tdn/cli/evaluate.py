"""`tdn evaluate`."""

import argparse

from tdn.cli import options, paths
from tdn.cli.output import text_output
from tdn.errors import TdnError
from tdn.readers.options import ReadOptions
from tdn.readers.reading import name_of

HELP = "before going live: the false alarms to expect, and the faults, biases and creeps noticed"


def configure(parser: argparse.ArgumentParser) -> None:
    paths.add_scoring(parser, "history that the monitor was not fitted on; - for stdin")
    parser.add_argument(
        "--faults",
        metavar="CSV",
        help="known faults: a line for each, with its first and last time and perhaps a name",
    )
    parser.add_argument(
        "--search-all",
        action="store_true",
        help="search for each tag's smallest bias even if there are many tags; this is slow",
    )
    options.add_reading(parser)


def run(arguments: argparse.Namespace) -> None:
    from tdn.readers.fault_lists import read_faults
    from tdn.reporting.evaluation.text import Evaluation
    from tdn.reporting.lasting import AcceptCommand

    monitor = paths.load_monitor(arguments.monitor)
    stream = monitor.stream(k_of_n=arguments.k_of_n)
    source = paths.data_for_monitor(monitor, arguments)
    table = stream.read(source, arguments.allow_absent, **options.reading(arguments))
    if not len(table.times):
        raise TdnError(f"{name_of(arguments.file)} has no rows. Export a period that has data.")
    reading = ReadOptions(**options.reading(arguments))
    faults = None
    if arguments.faults is not None:
        faults = read_faults(arguments.faults, table.clock, reading)
    scores = stream.score_table(table, intervals=False)
    accept = AcceptCommand(arguments.monitor, arguments.file, reading, arguments.allow_absent)
    evaluation = Evaluation(
        monitor, table, scores, faults, arguments.k_of_n, accept, arguments.search_all
    )
    with text_output(None) as screen:
        for line in evaluation.lines():
            print(line, file=screen, flush=True)
