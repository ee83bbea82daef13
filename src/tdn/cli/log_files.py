"""Logs that go on across runs. Their lines are saved with the state first, and then written."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from tdn.cli.feed_files import append_durably, carries_on, is_plain_file
from tdn.cli.logs import Log
from tdn.cli.output import text_output
from tdn.monitoring.messages.open_event import EventMemory
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import Scores
from tdn.monitoring.stream.state import Progress
from tdn.tables.table import Table


class LogFile:
    """Giving it a line twice changes nothing, so a restart may repeat the last write."""

    def __init__(self, kind: type[Log], path: str, resume: bool) -> None:
        self._kind, self._path, self._is_plain = kind, path, is_plain_file(path)
        self._lines: dict[str, str] = {}
        if self._is_plain:
            if carries_on(Path(path), self._own_header(), resume):
                _, *lines, _torn = Path(path).read_text("utf-8", errors="replace").split("\n")
                self._lines = self._by_key(lines)
            self._write_whole()

    def update(self, lines: list[str]) -> None:
        """New lines are added in place. A changed line replaces the whole file."""
        fresh = {key: x for key, x in self._by_key(lines).items() if self._lines.get(key) != x}
        replaces = any(key in self._lines for key in fresh)
        self._lines |= fresh
        if fresh and self._is_plain:
            if replaces or not Path(self._path).exists():
                self._write_whole()
            else:
                append_durably(Path(self._path), "".join(fresh.values()).encode())

    def close(self) -> None:
        if not self._is_plain:
            self._write_whole()

    def _write_whole(self) -> None:
        self._kind.write(list(self._lines.values()), self._path)

    def _by_key(self, lines: list[str]) -> dict[str, str]:
        return {self._kind.key(x): x for x in map(self._kind.with_all_columns, lines)}

    def _own_header(self) -> str:
        """The file's header if it lacks only the newest columns, or else today's."""
        header, path = self._kind.header(), Path(self._path)
        if not path.exists():
            return header
        with path.open("rb") as file:
            found = file.readline(len(header)).decode(errors="replace")
        return found if found.endswith("\n") and header.startswith(f"{found[:-1]},") else header


class LogPipe:
    """Lines that never change go to a pipe or to stdout as they come."""

    def __init__(self, kind: type[Log], path: str, stack: ExitStack) -> None:
        self._file = stack.enter_context(text_output(path))
        self.update([kind.header()])

    def update(self, lines: list[str]) -> None:
        self._file.writelines(lines)
        self._file.flush()


class Logs:
    """A log without a path is kept up in the state, but is not written."""

    def __init__(
        self, monitor: Monitor, paths: Mapping[type[Log], str | None], earlier: Progress | None
    ) -> None:
        self._paths = paths
        self._logs = [kind(monitor, earlier) for kind in paths]
        self._files: dict[str, LogFile | LogPipe] = {}
        self._unwritten = earlier.unwritten() if earlier else {}

    def open(self, resume: bool, stack: ExitStack) -> None:
        """This also finishes the last run's writing."""
        for kind, path in self._paths.items():
            if path and kind.only_grows and not is_plain_file(path):
                self._files[kind.name] = LogPipe(kind, path, stack)
            elif path:
                self._files[kind.name] = file = LogFile(kind, path, resume)
                stack.callback(file.close)
        self.write()

    def add(self, table: Table, scores: Scores) -> None:
        for log in self._logs:
            log.add(table, scores)

    def progress(self) -> Progress:
        """Save this before `write`. It says nothing yet of the file of scores."""
        progress = Progress(EventMemory(), [], "", 0, "", None)
        for log in self._logs:
            self._unwritten[log.name] = log.take_lines()
            log.remember(progress)
        self._note_in(progress)
        return progress

    def write(self, progress: Progress | None = None) -> bool:
        """Says whether `progress` is now to be saved again, as it held lines to be told once."""
        once = [kind.name for kind in self._paths if kind.only_grows]
        has_told = any(self._unwritten.get(name) for name in once)
        for name, file in self._files.items():
            file.update(self._unwritten.pop(name, []))
        if progress is not None and has_told:
            self._note_in(progress)
        return has_told

    def _note_in(self, progress: Progress) -> None:
        lines = {name: each for name, each in self._unwritten.items() if each}
        progress.event_lines, progress.lines = lines.pop("events", []), lines or None
