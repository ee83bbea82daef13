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
    parser.add_argument(
        "--metric",
        metavar="NAME",
        action="append",
        default=[],
        help="a figure of metrics.json, such as auroc; repeat it, or list several with commas",
    )
    parser.add_argument(
        "--by-fault", action="store_true", help="a row for each fault, a column for each setting"
    )
    parser.add_argument(
        "--baseline",
        metavar="SETTING",
        help="test each setting against this one, paired by seed: hotelling, or model=hotelling",
    )


def run(arguments: argparse.Namespace) -> None:
    from tdn.experiment.results import result_tables
    from tdn.reporting.tables import FORMATS

    metrics = [name.strip() for listed in arguments.metric for name in listed.split(",")]
    tables = result_tables(
        arguments.folder, arguments.by_overrides, metrics, arguments.by_fault, arguments.baseline
    )
    print(FORMATS[arguments.format](tables), end="")
