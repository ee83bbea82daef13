"""`tdn fit`."""

import argparse
import re
import sys
from pathlib import Path

import tdn
from tdn.cli import options, paths
from tdn.progress import showing_progress

HELP = "learn normal operation from one or more files, and save a monitor"


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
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
    add(
        "--inputs",
        action="append",
        default=[],
        metavar="TAGS",
        help="tags that explain the others and are never blamed, such as ambient or load",
    )
    add("--running", metavar="CONDITION", help="when the plant runs, such as 'power > 50'")
    add("--settle", metavar="TIME", help="how long a start still counts as off, such as 30min")
    options.add_period(parser, "--period", "use only rows from START up to END")
    options.add_period(parser, "--exclude-period", "leave out the rows from START up to END")
    options.add_reading(parser)


def run(arguments: argparse.Namespace) -> None:
    overrides = [text for text in arguments.files if _is_override(text)]
    files = [text for text in arguments.files if text not in overrides]
    paths.check_outputs([arguments.output], files)
    if arguments.far is not None:
        overrides.append(f"far={arguments.far}")
    with showing_progress("progress=false" not in overrides):
        monitor = tdn.fit(
            [sys.stdin.buffer if name == "-" else name for name in files],
            tags=arguments.tags,
            exclude=arguments.exclude,
            periods=arguments.period,
            exclude_periods=arguments.exclude_period,
            inputs=arguments.inputs,
            running=arguments.running,
            settle=arguments.settle,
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
