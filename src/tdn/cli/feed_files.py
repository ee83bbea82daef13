"""The files that a feed writes, which a restart carries on and never loses."""

import itertools
import os
from collections import Counter, deque
from pathlib import Path

from tdn.cli.output import time_of
from tdn.cli.score_lines import without_trend
from tdn.errors import warn
from tdn.files import write_atomically
from tdn.monitoring.stream.state import Progress

MOST_AHEAD = 100_000  # The most rows of a file that are compared with a replay.


def is_plain_file(path: str | None) -> bool:
    """Not stdout, a pipe or a device, none of which can be read back."""
    return (
        bool(path) and path != "-" and (Path(str(path)).is_file() or not Path(str(path)).exists())
    )


class ScoreFile:
    """Rows are only ever added, so a file that was begun without `trend` goes on without it."""

    def __init__(self, path: str, header: str, resume: bool, progress: Progress | None) -> None:
        self.path = Path(path)
        known = None
        if progress is not None and progress.score_file == self.path.name:
            known = self._finish(progress)
        self._lacks_trend = resume and _begins_with(self.path, without_trend(header))
        if self._lacks_trend:
            header = without_trend(header)
            warn(
                f"{self.path.name} was begun without the column trend, and goes on without it. "
                "Give -o another name to get that column."
            )
        if not carries_on(self.path, header, resume):
            write_atomically(self.path, header)
            known = None
        self.ahead_from: int | None = len(header.encode()) if known is None else known
        self._ahead = self._times_from(self.ahead_from)

    @property
    def size(self) -> int:
        return self.path.stat().st_size if self.path.exists() else 0

    def unwritten(self, lines: list[str]) -> list[str]:
        """Without the leading lines that the file has already, and in the file's columns."""
        lines = list(map(without_trend, lines)) if self._lacks_trend else lines
        for number, line in enumerate(lines):
            time = time_of(line)
            if not self._ahead[time]:
                self._ahead.clear()
                self.ahead_from = None
                return lines[number:]
            self._ahead[time] -= 1
        return []

    def append(self, content: bytes) -> None:
        append_durably(self.path, content)

    def _finish(self, progress: Progress) -> int | None:
        """End the last write. Gives the byte up to which the state knows the file, if it does."""
        if self.size < progress.score_offset or not self.size:
            return None
        intended = progress.score_lines.encode()
        with self.path.open("rb") as file:
            file.seek(progress.score_offset)
            written = file.read(len(intended))
        if not intended.startswith(written):
            return None
        self.append(intended[len(written) :])
        return progress.ahead_from or progress.score_offset + len(intended)

    def _times_from(self, offset: int) -> Counter[str]:
        """The times of the rows from this byte on. A torn last line is cut off."""
        times: deque[str] = deque(maxlen=MOST_AHEAD)
        with self.path.open("rb+") as file:
            file.seek(offset)
            for line in file:
                if line.endswith(b"\n"):
                    times.append(time_of(line.decode(errors="replace")))
                else:
                    file.truncate(self.size - len(line))
        return Counter(times)


def _begins_with(path: Path, header: str) -> bool:
    if not path.exists():
        return False
    with path.open("rb") as file:
        return file.read(len(header.encode())) == header.encode()


def append_durably(path: Path, content: bytes) -> None:
    with path.open("ab") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())  # The next state will take these lines as written.


def carries_on(path: Path, header: str, resume: bool) -> bool:
    """Whether to add to the file. If not, what it holds is kept under another name."""
    if not path.exists():
        return False
    expected = header.encode()
    with path.open("rb") as file:
        found = file.read(len(expected) + 1)
    if expected.startswith(found):  # No more than a header, so there is nothing to keep.
        return found == expected
    if resume and found.startswith(expected):
        return True
    path = path.resolve()
    names = (path.with_name(f"{path.stem}.{n}{path.suffix}") for n in itertools.count(1))
    kept = next(name for name in names if not name.exists())
    path.rename(kept)
    reason = "has other columns" if resume else "is not carried on, which takes --state and times"
    warn(f"The old {path.name} {reason}. It was kept as {kept.name}.")
    return False
