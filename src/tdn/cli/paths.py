"""The files that a command is given, and those that it may write."""

import argparse
import sys
from pathlib import Path
from typing import Any

import tdn
from tdn.cli.options import add_allow_absent, reading
from tdn.errors import TdnError
from tdn.fleets.folder import asset_of
from tdn.monitoring.stream.reading import options_for
from tdn.readers.multifile.assets import read_assets
from tdn.readers.multifile.finding import find_sources
from tdn.readers.multifile.joining import Join
from tdn.tables.tags import listing


def add_scoring(parser: argparse.ArgumentParser, file_help: str) -> None:
    parser.add_argument(
        "monitor", metavar="X.tdn", help="a monitor from tdn fit, or a fleet to score"
    )
    add_files(parser, file_help)
    parser.add_argument(
        "--k-of-n",
        nargs=2,
        type=int,
        metavar=("K", "N"),
        help="alarm only if K of the last N scores are over the threshold",
    )
    add_allow_absent(parser)


def add_files(parser: argparse.ArgumentParser, file_help: str) -> None:
    several = "; several files, a glob or a folder are joined by time"
    parser.add_argument("file", nargs="+", metavar="FILE", help=file_help + several)
    parser.add_argument("--by", metavar="COLUMN", help="in a fleet's data, the column of assets")


def data_of(names: list[str]) -> list[Any]:
    """What the readers take for these arguments."""
    if "-" in names and len(names) > 1:
        raise TdnError("- stands for stdin, which cannot be joined to files. Give it alone.")
    return [sys.stdin.buffer if name == "-" else name for name in names]


def data_for_monitor(monitor: tdn.Monitor, arguments: argparse.Namespace) -> Any:
    """With --by, only the rows of the asset whose monitor was given."""
    data = data_of(arguments.file)
    if arguments.by is None:
        return data
    asset = asset_of(Path(arguments.monitor))
    with read_assets(data, options_for(monitor, reading(arguments))) as assets:
        if asset not in assets:
            raise TdnError(f"The data has no rows of {asset}, only of: {listing(list(assets))}.")
        return Join(assets[asset], []).whole()


def load_monitor(path: str) -> tdn.Monitor:
    if Path(path).is_dir():
        raise TdnError(
            f"{path} is a folder, and this command takes one monitor. Give one of a fleet's .tdn "
            f"files, and --by if the data has several assets. To list them: tdn inspect {path}"
        )
    return tdn.load(path)


def check_outputs(outputs: list[str | None], inputs: list[str]) -> None:
    """Before any work: no output may replace an input or another output."""
    taken = [Path(file) for name in inputs if name != "-" for file in find_sources(name).sources]
    for path in (Path(name) for name in outputs if name and name != "-"):
        if path.is_dir():
            raise TdnError(f"Cannot write {path}: it is a folder. Give a file name.")
        for other in taken:
            if path.resolve() == other.resolve() or (
                path.is_file() and other.is_file() and path.samefile(other)
            ):
                raise TdnError(f"Writing {path} would replace {other}. Choose another name.")
        taken.append(path)
