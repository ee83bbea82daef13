"""The files that a command is given, and those that it may write."""

import argparse
from pathlib import Path

from tdn.cli.options import add_allow_absent
from tdn.errors import TdnError


def add_scoring(parser: argparse.ArgumentParser, file_help: str) -> None:
    parser.add_argument("monitor", metavar="X.tdn", help="a monitor from tdn fit")
    parser.add_argument("file", metavar="FILE", help=file_help)
    parser.add_argument(
        "--k-of-n",
        nargs=2,
        type=int,
        metavar=("K", "N"),
        help="alarm only if K of the last N scores are over the threshold",
    )
    add_allow_absent(parser)


def check_outputs(outputs: list[str | None], inputs: list[str]) -> None:
    """Before any work: no output may replace an input or another output."""
    taken = [Path(name) for name in inputs if name != "-"]
    for path in (Path(name) for name in outputs if name and name != "-"):
        if path.is_dir():
            raise TdnError(f"Cannot write {path}: it is a folder. Give a file name.")
        for other in taken:
            if path.resolve() == other.resolve() or (
                path.is_file() and other.is_file() and path.samefile(other)
            ):
                raise TdnError(f"Writing {path} would replace {other}. Choose another name.")
        taken.append(path)
