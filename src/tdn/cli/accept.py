"""`tdn accept`."""

import argparse

from tdn.cli import options, paths

HELP = "take a lasting change as normal, and save that as a new monitor"


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("monitor", metavar="X.tdn", help="a monitor from tdn fit; it is not changed")
    paths.add_files(parser, "data that holds the rows to accept; - for stdin")
    add("-o", "--output", required=True, metavar="Y.tdn", help="where to save the new monitor")
    options.add_period(parser, "--period", "accept only rows from START up to END")
    options.add_allow_absent(parser)
    options.add_reading(parser)


def run(arguments: argparse.Namespace) -> None:
    old = paths.load_monitor(arguments.monitor)
    paths.check_outputs([arguments.output], [*arguments.file, arguments.monitor])
    monitor = old.accept(
        paths.data_for_monitor(old, arguments),
        periods=arguments.period,
        allow_absent=arguments.allow_absent,
        **options.reading(arguments),
    )
    monitor.save(arguments.output)
    print(f"Saved {arguments.output}. {monitor.notes[-1]}")
