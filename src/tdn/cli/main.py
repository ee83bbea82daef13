"""The `tdn` command. Each subcommand imports what it needs only when it runs."""

import argparse
import signal
import sys
from collections.abc import Sequence

from tdn.cli import (
    accept,
    evaluate,
    fit,
    fleet_score,
    inspect,
    report,
    score,
    serve,
    tables,
    teach,
    tune,
)
from tdn.cli.messages import reporting_errors

COMMANDS = {
    "inspect": inspect,
    "fit": fit,
    "evaluate": evaluate,
    "report": report,
    "score": score,
    "accept": accept,
    "teach": teach,
    "tune": tune,
    "serve": serve,
    "tables": tables,
}


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    if arguments and arguments[0] == "train":
        with reporting_errors():
            from tdn.cli import train

        return train.main(arguments[1:])
    parser = argparse.ArgumentParser(prog="tdn", description="Fault diagnosis for process plants.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")
    parsers = {}
    for name, module in COMMANDS.items():
        parsers[name] = commands.add_parser(name, help=module.HELP, description=module.HELP)
        module.configure(parsers[name])
    commands.add_parser("train", help="train and evaluate a model, with Hydra overrides")
    if not arguments or arguments[0] not in COMMANDS:
        parser.parse_args(arguments)  # Prints the help or the mistake, and exits.
    options = parsers[arguments[0]].parse_intermixed_args(arguments[1:])
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # So that scratch files are removed.
    with reporting_errors():
        if arguments[0] == "score" and fleet_score.is_wanted(options):
            fleet_score.run(options)
        else:
            COMMANDS[arguments[0]].run(options)
