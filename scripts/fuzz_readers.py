"""Fuzz the parsers for longer than the tests do. Needs the dev extra, and Linux or macOS.

    python scripts/fuzz_readers.py --seconds 60 json xlsx

Each target runs in a process of its own, so a hang or a crash in C is reported too. The smallest
input found for each fault is kept in the folder that is printed.
"""

import argparse
import faulthandler
import multiprocessing
import os
import sys
import tempfile
import time
import traceback
from pathlib import Path

import hypothesis

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from helpers.fuzzing import OPTIONS, TARGETS, attempt

HANG_SECONDS = 20
EXAMPLES_A_ROUND = 100


class Search:
    """Goes on past a fault, so that one does not hide the next."""

    def __init__(self, target: str) -> None:
        self.target, self.tried = target, 0
        self.faults: dict[str, tuple[bytes, dict, str]] = {}

    def try_input(self, content: bytes, options: dict) -> None:
        self.tried += 1
        Path("options").write_text(repr(options))  # With the input, this is what a crash leaves.
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        place, message = self._fault(content, options)
        if place and (place not in self.faults or len(content) < len(self.faults[place][0])):
            self.faults[place] = content, options, message
        faulthandler.cancel_dump_traceback_later()

    def _fault(self, content: bytes, options: dict) -> tuple[str, str]:
        try:
            attempt(self.target, content, options)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            last = [frame for frame in frames if "site-packages" not in frame.filename][-1]
            return f"{Path(last.filename).name}:{last.lineno}", repr(error)[:200]
        return "", ""

    def shortened(self, place: str) -> bytes:
        content, options, _ = self.faults[place]
        step = len(content) // 2
        while step > len(content) // 200:
            for start in reversed(range(0, len(content), step)):
                shorter = content[:start] + content[start + step :]
                if self._fault(shorter, options)[0] == place:
                    content = shorter
            step //= 2
        return content


def fuzz(target: str, seconds: float, seed: int, folder: Path) -> None:
    faulthandler.enable()
    folder.mkdir()
    os.chdir(folder)
    search, end = Search(target), time.monotonic() + seconds
    settings = hypothesis.settings(
        max_examples=EXAMPLES_A_ROUND,
        deadline=None,
        database=None,
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    while time.monotonic() < end:
        inputs = hypothesis.given(TARGETS[target][1], OPTIONS)
        test = inputs(lambda content, options: search.try_input(content, options))
        hypothesis.seed(seed + search.tried)(settings(test))()
    print(f"{target}: {search.tried} inputs, {len(search.faults)} faults")
    for number, (place, (_, options, message)) in enumerate(search.faults.items(), 1):
        content = search.shortened(place)
        Path(f"fault{number}").write_bytes(content)
        print(f"  {place} {message}\n    {content[:200]!r} {options}")
    sys.exit(bool(search.faults))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("targets", nargs="*", help=f"of {', '.join(TARGETS)}; default: all")
    parser.add_argument("--seconds", type=float, default=30, help="for each target")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if unknown := set(arguments.targets) - set(TARGETS):
        parser.error(f"no target {', '.join(unknown)}")
    folder, failed = Path(tempfile.mkdtemp(prefix="fuzz-")), False
    for target in arguments.targets or TARGETS:
        task = target, arguments.seconds, arguments.seed, folder / target
        process = multiprocessing.get_context("fork").Process(target=fuzz, args=task)
        process.start()
        process.join()
        if process.exitcode:
            failed = True
            print(f"{target} failed with {process.exitcode}. Its inputs are in {folder / target}.")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
