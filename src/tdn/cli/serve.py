"""`tdn serve`."""

import argparse
from pathlib import Path

HELP = "watch a live plant, with a page for its operators"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("plant", metavar="plant.yaml", help="the sources and the assets")


def run(arguments: argparse.Namespace) -> None:
    from tdn.service.app import serve
    from tdn.service.settings.plant import read_plant

    serve(read_plant(Path(arguments.plant)))
