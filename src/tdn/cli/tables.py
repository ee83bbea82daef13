"""`tdn tables`."""

import argparse
from pathlib import Path

HELP = "print the result tables of a finished or partial sweep"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="the folder of the sweep")
    parser.add_argument("--format", choices=["markdown", "csv", "latex"], default="markdown")
    parser.add_argument(
        "--by-overrides",
        action="store_true",
        help="one row for each setting, even where the paper's layout would fit",
    )


def run(arguments: argparse.Namespace) -> None:
    from tdn.experiment.results import result_tables
    from tdn.reporting.tables import FORMATS

    tables = result_tables(arguments.folder, arguments.by_overrides)
    print(FORMATS[arguments.format](tables), end="")
