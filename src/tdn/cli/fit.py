"""`tdn fit`."""

import argparse
import re
from pathlib import Path
from typing import Any

import tdn
from tdn.cli import options, paths
from tdn.errors import TdnError
from tdn.progress import showing_progress
from tdn.readers.options import ReadOptions

HELP = "learn normal operation from one or more files, and save a monitor"


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="files, globs or folders of normal operation, then any overrides such as far=0.01",
    )
    add(
        "-o",
        "--output",
        required=True,
        metavar="X.tdn",
        help="where to save the monitor; with --by, a folder",
    )
    add("--report", metavar="HTML", help="draw the history, with what was left out or corrected")
    add("--by", metavar="COLUMN", help="fit a monitor for each asset that this column names")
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
    add(
        "--modes",
        action="append",
        default=[],
        metavar="TAGS",
        help="columns of text or numbers that name a grade, a recipe or a batch phase",
    )
    add(
        "--angles",
        action="append",
        default=[],
        metavar="TAGS",
        help="tags that wrap, such as a wind direction; those seen to wrap are found anyway",
    )
    add("--running", metavar="CONDITION", help="when the plant runs, such as 'power > 50'")
    add("--settle", metavar="TIME", help="how long a start still counts as off, such as 30min")
    add(
        "--keep",
        action="append",
        default=[],
        metavar="TAGS",
        help="take these tags' history as it is, with its wear, spikes and incidents",
    )
    options.add_period(parser, "--period", "use only rows from START up to END")
    options.add_period(parser, "--exclude-period", "leave out the rows from START up to END")
    options.add_reading(parser)


def run(arguments: argparse.Namespace) -> None:
    overrides = [text for text in arguments.files if _is_override(text)]
    files = [text for text in arguments.files if text not in overrides]
    if arguments.far is not None:
        overrides.append(f"far={arguments.far}")
    with showing_progress("progress=false" not in overrides):
        if arguments.by is None:
            _fit_one(arguments, files, overrides)
        else:
            _fit_fleet(arguments, files, overrides)


def _settings(arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        "tags": arguments.tags,
        "exclude": arguments.exclude,
        "periods": arguments.period,
        "exclude_periods": arguments.exclude_period,
        "inputs": arguments.inputs,
        "modes": arguments.modes,
        "running": arguments.running,
        "settle": arguments.settle,
        "keep": arguments.keep,
        "angles": arguments.angles,
    }


def _fit_fleet(arguments: argparse.Namespace, files: list[str], overrides: list[str]) -> None:
    from tdn.fleets.fitting import fit_fleet

    if not files:
        raise TdnError("No data was given. Give the files of the fleet's normal operation.")
    if arguments.report is not None:
        raise TdnError("--report draws one history. Leave it out, or fit one asset without --by.")
    reading = ReadOptions(**options.reading(arguments))
    folder = Path(arguments.output)
    fleet = fit_fleet(paths.data_of(files), folder, reading, overrides, **_settings(arguments))
    count = len(fleet.monitors) + len(fleet.failed)
    print(f"Saved {folder}: monitors for {len(fleet.monitors)} of {count} assets.")


def _fit_one(arguments: argparse.Namespace, files: list[str], overrides: list[str]) -> None:
    if launcher := [text for text in overrides if re.match(r"[+~]*hydra[./]launcher", text)]:
        raise TdnError(f"{launcher[0]} is for fitting a fleet. Add --by, or leave it out.")
    paths.check_outputs([arguments.output, arguments.report], files)
    monitor = tdn.fit(
        paths.data_of(files),
        report=arguments.report,
        overrides=["progress=true", *overrides],
        **_settings(arguments),
        **options.reading(arguments),
    )
    monitor.save(arguments.output)
    print(f"Saved {arguments.output}: a monitor of {len(monitor.tags)} tags.")
    if arguments.report is not None:
        print(f"Wrote {arguments.report}: the history, and what the fit made of it.")
    if monitor.choice:
        print(monitor.choice, "To choose yourself, add model=hotelling or model=tdn_plus.")
    for line in monitor.detector.advice():
        print(line)


def _is_override(text: str) -> bool:
    """A file that exists is a file, even if its name holds an equals sign."""
    keyed = re.match(r"[+~]*(?:hydra/)?[A-Za-z_][\w.]*=", text) is not None
    named = re.search(r"\.(?:csv|tsv|txt|dat|xlsx|parquet|npy|mat|gz|jsonl)$", text, re.IGNORECASE)
    return keyed and not named and not Path(text).exists()
