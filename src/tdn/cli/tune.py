"""`tdn tune`."""

import argparse

from tdn.cli import paths
from tdn.cli.output import text_output
from tdn.errors import TdnError
from tdn.monitoring.messages.tuning import tuning_lines
from tdn.readers.options import ReadOptions

HELP = "set limits, directions, deadbands and priorities by tag; these change messages, not scores"


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("monitor", metavar="X.tdn", help="a monitor from tdn fit; it is not changed")
    add("table", metavar="CSV", help="CSV or xlsx: tag, high, low, direction, deadband, priority")
    add("-o", "--output", required=True, metavar="Y.tdn", help="where to save the new monitor")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="such as cp1252 or cp1251")
    add("--sheet", metavar="NAME", help="of a workbook")


def run(arguments: argparse.Namespace) -> None:
    from tdn.readers.lists.tag_settings import read_tag_settings

    untuned = paths.load_monitor(arguments.monitor)
    options = ReadOptions(
        decimal=arguments.decimal, encoding=arguments.encoding, sheet=arguments.sheet
    )
    changes = read_tag_settings(arguments.table, untuned.tags, untuned.units, options)
    paths.check_outputs([arguments.output], [arguments.table, arguments.monitor])
    try:
        monitor = untuned.tune(changes)
    except TdnError as error:
        raise TdnError(f"Cannot use {arguments.table}. {error}") from error
    monitor.save(arguments.output)
    lines = tuning_lines(monitor.tuning or {}) or ["No tag is tuned."]
    with text_output(None) as screen:
        screen.write("\n".join([f"Saved {arguments.output}.", *lines, ""]))
