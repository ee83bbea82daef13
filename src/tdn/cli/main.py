"""The `tdn` command."""

import argparse
import sys
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    if arguments and arguments[0] == "train":
        from tdn.cli import train

        return train.main(arguments[1:])
    parser = argparse.ArgumentParser(prog="tdn", description="Fault diagnosis for process plants.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    commands.add_parser("train", help="train and evaluate a model, with Hydra overrides")
    parser.parse_args(arguments)
