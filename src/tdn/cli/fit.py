"""`tdn fit`."""

import argparse
import re
import sys
from pathlib import Path
from typing import Any

import tdn
from tdn.cli import options
from tdn.progress import showing_progress

HELP = "learn normal operation from one or more files, and save a monitor"


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "inputs",
        nargs="+",
        metavar="FILE",
        help="files of normal operation, then any overrides such as far=0.01 or model=tdn_plus",
    )
    add("-o", "--output", required=True, metavar="X.tdn", help="where to save the monitor")
    add("--far", type=float, help="the share of normal rows that may alarm (default: 0.005)")
    add(
        "--tags",
        action="append",
        metavar="TAGS",
        help="use only these: names or patterns such as 'TI-*', with commas between",
    )
    add(
        "--exclude",
        action="append",
        default=[],
        metavar="TAGS",
        help="leave these tags or label columns out",
    )
    period: dict[str, Any] = {
        "nargs": 2,
        "action": "append",
        "default": [],
        "metavar": ("START", "END"),
    }
    add(
        "--period",
        help="use only rows from START up to END, such as 2025-03-01 2025-03-08T06:00; may be "
        "repeated",
        **period,
    )
    add("--exclude-period", help="leave these rows out; may be repeated", **period)
    options.add_reading(parser)


def run(arguments: argparse.Namespace) -> None:
    overrides = [text for text in arguments.inputs if _is_override(text)]
    files = [text for text in arguments.inputs if text not in overrides]
    options.check_outputs([arguments.output], files)
    if arguments.far is not None:
        overrides.append(f"far={arguments.far}")
    with showing_progress("progress=false" not in overrides):
        monitor = tdn.fit(
            [sys.stdin.buffer if name == "-" else name for name in files],
            tags=arguments.tags,
            exclude=arguments.exclude,
            periods=arguments.period,
            exclude_periods=arguments.exclude_period,
            overrides=["progress=true", *overrides],
            **options.reading(arguments),
        )
    monitor.save(arguments.output)
    print(f"Saved {arguments.output}: a monitor of {len(monitor.tags)} tags.")
    if monitor.choice:
        print(monitor.choice, "To choose yourself, add model=hotelling or model=tdn_plus.")
    for line in monitor.detector.advice():
        print(line)


def _is_override(text: str) -> bool:
    """A file that exists is a file, even if its name holds an equals sign."""
    keyed = re.match(r"[+~]*[A-Za-z_][\w.]*=", text) is not None
    named = re.search(r"\.(?:csv|tsv|txt|dat|xlsx|parquet|npy|mat)$", text, re.IGNORECASE)
    return keyed and not named and not Path(text).exists()
