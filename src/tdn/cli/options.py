"""Options that several commands share."""

import argparse
import dataclasses
import re
from typing import Any

from tdn.readers.options import ReadOptions


def add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "reading", "Needed only where a message asks for one."
    ).add_argument
    for first, order, example in [
        ("day", "dmy", "1 February"),
        ("month", "mdy", "2 January"),
        ("year", "ymd", "2001"),
    ]:
        add(
            f"--{first}-first",
            dest="date_order",
            action="store_const",
            const=order,
            help=f"01/02/25 is {'in ' * (first == 'year')}{example}",
        )
    add("--timezone", metavar="ZONE", help="of local times, such as Europe/Berlin; gives UTC")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--separator", metavar="CHAR", help="between cells: one character, tab or space")
    add("--encoding", metavar="NAME", help="such as cp1252 or cp1251")
    add("--header-line", metavar="N", type=int, help="the line with the names; 0 for none")
    add("--sheet", metavar="NAME", help="of a workbook, or the variable of a .mat file")
    add("--transpose", action="store_true", help="each row is a tag, not a sample")
    add("--time-column", metavar="NAME", help="the column of times")
    add("--tag-column", metavar="NAME", help="in a long table, the column of tag names")
    add("--value-column", metavar="NAME", help="in a long table, the column of values")
    add("--good-quality", metavar="CODES", help="the quality codes of good values, such as 0,192")
    add("--missing-codes", metavar="CODES", help="what stands for no value, such as -1,9999,Off")
    # Before Python 3.14, argparse takes -1,-2 and -1e30 for flags.
    parser._negative_number_matcher = re.compile(r"-\.?\d")


def reading(arguments: argparse.Namespace) -> dict[str, Any]:
    names = [field.name for field in dataclasses.fields(ReadOptions)]
    given = {name: getattr(arguments, name, None) for name in names}
    return {
        name: value for name, value in given.items() if value is not None and value is not False
    }


def add_allow_absent(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--allow-absent", action="store_true", help="treat tags that FILE lacks as missing values"
    )


def add_period(parser: argparse.ArgumentParser, flag: str, purpose: str) -> None:
    parser.add_argument(
        flag,
        nargs=2,
        action="append",
        default=[],
        metavar=("START", "END"),
        help=f"{purpose}, such as 2025-03-01 2025-03-08T06:00; may be repeated",
    )
