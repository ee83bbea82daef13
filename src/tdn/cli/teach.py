"""`tdn teach`."""

import argparse

from tdn.cli import options, paths
from tdn.cli.output import text_output

HELP = "learn a fault from one example, so that later events like it carry its name"


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("monitor", metavar="X.tdn", help="a monitor from tdn fit; it is not changed")
    paths.add_files(parser, "data that holds the fault; - for stdin")
    add("--name", required=True, help="what to call the fault; a known name gains an example")
    add("-o", "--output", required=True, metavar="Y.tdn", help="where to save the new monitor")
    options.add_period(parser, "--period", "the fault lasts from START up to END")
    options.add_allow_absent(parser)
    options.add_reading(parser)


def run(arguments: argparse.Namespace) -> None:
    untaught = paths.load_monitor(arguments.monitor)
    paths.check_outputs([arguments.output], [*arguments.file, arguments.monitor])
    monitor = untaught.teach(
        arguments.name,
        paths.data_for_monitor(untaught, arguments),
        periods=arguments.period,
        allow_absent=arguments.allow_absent,
        **options.reading(arguments),
    )
    monitor.save(arguments.output)
    assert monitor.taught
    example = monitor.taught[-1]
    with text_output(None) as screen:
        screen.write(f"Saved {arguments.output}. Taught: {example.name} ({example.source}).\n")
