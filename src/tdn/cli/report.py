"""`tdn report`."""

import argparse
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tdn.cli import fleet_score, options, paths
from tdn.errors import TdnError, TdnWarning, warn
from tdn.files import write_atomically
from tdn.readers.multifile.assets import read_assets
from tdn.readers.options import ReadOptions
from tdn.readers.reading import name_of

HELP = "write one HTML page that says what happened in a file or a fleet, and works offline"


def configure(parser: argparse.ArgumentParser) -> None:
    paths.add_scoring(parser, "the data; - for stdin")
    parser.add_argument(
        "-o", "--output", required=True, metavar="HTML", help="where to write the page"
    )
    options.add_reading(parser)


def run(arguments: argparse.Namespace) -> None:
    if Path(arguments.monitor).is_dir():
        _report_fleet(arguments)
    else:
        _report_one(arguments)


def _report_one(arguments: argparse.Namespace) -> None:
    from tdn.reporting.lasting import AcceptCommand
    from tdn.reporting.report import Report

    monitor = paths.load_monitor(arguments.monitor)
    paths.check_outputs([arguments.output], [*arguments.file, arguments.monitor])
    stream = monitor.stream(k_of_n=arguments.k_of_n)
    source = paths.data_for_monitor(monitor, arguments)
    with _noting() as notes:
        table = stream.read(source, arguments.allow_absent, **options.reading(arguments))
        scores = stream.score_table(table, expected=True)
    warn(*notes)
    if not len(table.times):
        raise TdnError(f"{name_of(arguments.file)} has no rows. Export a period that has data.")
    reading = ReadOptions(**options.reading(arguments))
    accept = AcceptCommand(arguments.monitor, arguments.file, reading, arguments.allow_absent)
    report = Report(monitor, table, scores, notes, arguments.k_of_n, accept)
    write_atomically(
        arguments.output,
        report.html(
            _title(arguments),
            Path(arguments.monitor).name,
        ),
    )
    print(" ".join(report.verdict()))
    if command := report.accept_command():
        print(f"    {command}")


def _report_fleet(arguments: argparse.Namespace) -> None:
    from tdn.reporting.fleet import AssetSummary, FleetReport, Standing, summarise

    if "-" in arguments.file:
        raise TdnError("A fleet's report is made from files. Save the data, and give its name.")
    folder, fleet = fleet_score.open_fleet(arguments, [arguments.output])
    _, reading = fleet_score.tags_and_reading(folder, fleet, arguments)
    summaries = []
    with ExitStack() as stack:
        with _noting() as file_notes:
            assets = stack.enter_context(
                read_assets(arguments.file, reading, lambda error: warn(str(error)))
            )
        warn(*file_notes)
        for asset in dict.fromkeys([*assets, *fleet.monitors, *fleet.failed]):
            try:
                monitor = fleet_score.asset_monitor(folder, fleet, asset)
                if asset not in assets:
                    warn(f"{asset} has a monitor, but no rows.")
                    summaries.append(AssetSummary(asset, Standing.NO_DATA, ["It has no rows."]))
                    continue
                with _noting() as notes:
                    table, read = fleet_score.asset_table(
                        monitor, assets[asset], arguments.allow_absent
                    )
                    warn(*read)
                    scores = monitor.stream(k_of_n=arguments.k_of_n).score_table(table)
                warn(*(f"{asset}: {note}" for note in notes))
                summaries.append(summarise(asset, monitor, table, scores, notes))
            except TdnError as error:
                warn(f"{asset} was not scored: {error}")
                summaries.append(AssetSummary(asset, Standing.NOT_SCORED, [str(error)]))
    if all(x.last_time is None for x in summaries):
        raise TdnError(fleet_score.NONE_SCORED)
    report = FleetReport(summaries, file_notes)
    page = report.html(_title(arguments), folder.resolve().name, arguments.k_of_n)
    write_atomically(arguments.output, page)
    print(report.verdict())


@contextmanager
def _noting() -> Iterator[list[str]]:
    """Holds back the warnings, for the page to have them too. The list is filled at the end."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TdnWarning)
        yield notes
    notes += [str(each.message) for each in caught if each.category is TdnWarning]


def _title(arguments: argparse.Namespace) -> str:
    return name_of([Path(name).name or name for name in arguments.file])
