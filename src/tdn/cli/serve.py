"""`tdn serve`."""

import argparse
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tdn.errors import TdnError
from tdn.installs import require_serving

HELP = "watch a live plant, with a page for its operators"
PROBE_SECONDS, MOST_PROBE_SECONDS = 12.0, 3_600


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("plant", nargs="?", metavar="plant.yaml", help="the sources and the assets")
    add("--check", action="store_true", help="check plant.yaml and its monitors; start nothing")
    add("--test-message", action="store_true", help="send one to each target; start nothing")
    add(
        "--probe",
        nargs="?",
        type=float,
        const=PROBE_SECONDS,
        metavar="SECONDS",
        help=f"show what the brokers carry; start nothing (default: {PROBE_SECONDS:g} seconds)",
    )
    add("--demo", action="store_true", help="watch a simulated plant, which needs no broker")
    add(
        "--listen",
        metavar="HOST:PORT",
        help="the demo's address (default: 127.0.0.1:8080, or a free port if that is taken)",
    )


def run(arguments: argparse.Namespace) -> None:
    _check_options(arguments)
    require_serving()
    if arguments.demo:
        _serve_demo(arguments.listen)
    elif arguments.probe is not None:
        _probe(Path(arguments.plant), arguments.probe)
    elif arguments.check:
        _check(Path(arguments.plant))
    elif arguments.test_message:
        _send_test_messages(Path(arguments.plant))
    else:
        _serve(Path(arguments.plant))


def _check_options(arguments: argparse.Namespace) -> None:
    has_file = arguments.plant is not None
    if has_file and arguments.demo:
        raise TdnError("The demo has its own plant. Give a plant.yaml or --demo, not both.")
    if not has_file and not arguments.demo:
        raise TdnError("No plant was given. Give a plant.yaml, or --demo for a simulated one.")
    if arguments.demo and arguments.check:
        raise TdnError("--check is for a plant.yaml. Give one in place of --demo.")
    if arguments.test_message and (arguments.demo or arguments.check):
        raise TdnError("--test-message takes a plant.yaml, and checks it. Give no other option.")
    if arguments.probe is not None:
        if arguments.demo or arguments.check or arguments.test_message:
            raise TdnError("--probe takes a plant.yaml with sources. Give no other option.")
        if not 0 < arguments.probe <= MOST_PROBE_SECONDS:
            raise TdnError(f"Give --probe more than 0 seconds, and at most {MOST_PROBE_SECONDS:,}.")
    if has_file and arguments.listen is not None:
        raise TdnError(f"--listen is for --demo. Set the key listen in {arguments.plant}.")


def _check(file: Path) -> None:
    from tdn.service.settings.plant import read_plant

    count = len(read_plant(file).assets)
    print(f"{file} is in order, with {count:,} asset{'s' * (count != 1)}. No server was tried.")


def _probe(file: Path, seconds: float) -> None:
    from tdn.service.probe.run import probe

    for line in probe(file, seconds):
        print(line, flush=True)


def _send_test_messages(file: Path) -> None:
    from tdn.service.logs import logging_to_stderr
    from tdn.service.notifications.trial import send_test_messages
    from tdn.service.settings.plant import read_plant

    failures = 0
    with logging_to_stderr():  # It keeps Apprise from logging addresses.
        settings = read_plant(file).notify
        if settings is None:
            raise TdnError(f"{file} names nobody to tell. Add notify: {{urls_env: TDN_NOTIFY}}")
        for is_taken, line in send_test_messages(settings):
            print(line, flush=True)
            failures += not is_taken
    if failures:
        raise TdnError(
            f"The test failed for {failures} of {len(settings.targets)} targets. "
            "To see why, run apprise -vv -b test URL."
        )


def _serve(file: Path) -> None:
    with _starting_despite_reloads():
        from tdn.service.app import serve
        from tdn.service.settings.plant import read_plant

        serve(read_plant(file))


@contextmanager
def _starting_despite_reloads() -> Iterator[None]:
    """SIGHUP asks for the files to be read again. It must not end a service that is starting."""
    with ExitStack() as stack:
        if hasattr(signal, "SIGHUP"):
            usual = signal.signal(signal.SIGHUP, signal.SIG_IGN)
            stack.callback(signal.signal, signal.SIGHUP, usual)
        yield


def _serve_demo(listen: str | None) -> None:
    from tdn.service.app import serve
    from tdn.service.demo.plant import demo_plant

    _stop_with_the_terminal()
    with demo_plant(listen) as plant:
        serve(plant)


def _stop_with_the_terminal() -> None:
    """In the usual way, so that the demo's store is removed. Under nohup it goes on."""
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))
