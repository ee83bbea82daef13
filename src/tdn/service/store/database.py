"""Opening the store, bringing it up to date, and writing to it all or nothing."""

import logging
import sqlite3
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import filelock

from tdn.errors import TdnError
from tdn.service.store.schema import APPLICATION_ID, MIGRATIONS

BUSY_SECONDS = 30
RETRY_SECONDS = 1.0  # Between the scoring thread's looks at a locked store.
CACHE_KIB = 32 * 1024  # Holds the page of the index that each of thousands of assets writes to.
LOG_PAGES = 10_000  # Between copies of the log into the file. Each rewrites those same pages.

Connection = sqlite3.Connection

log = logging.getLogger("tdn.serve")


class StoreError(TdnError):
    """The store cannot be read or written. What it holds is unharmed."""


class Store:
    """Only one service at a time can have it open."""

    def __init__(self, path: Path, migrations: Sequence[str] = MIGRATIONS) -> None:
        self.path = path
        self.stopping = threading.Event()  # Once it is set, a lock is no longer waited for.
        self._lock = _locked(path)
        try:
            _mention_if_emptied(path)
            with self.explaining():
                self._when_unlocked(lambda: self._open(migrations))
                self.connection.execute(f"PRAGMA cache_size = -{CACHE_KIB}")
                self.id: str = self.connection.execute("SELECT id FROM identity").fetchone()[0]
        except BaseException:
            self.close()
            raise

    def _open(self, migrations: Sequence[str]) -> None:
        if not hasattr(self, "connection"):
            self.connection = self.connect(RETRY_SECONDS)
        _migrate(self.connection, self.path, migrations)

    def _when_unlocked(self, attempt: Callable[[], object]) -> None:
        has_waited = False
        while True:
            try:
                attempt()
                break
            except sqlite3.OperationalError as error:
                if _code_of(error) != sqlite3.SQLITE_BUSY or self.stopping.wait(RETRY_SECONDS / 10):
                    raise
            if not has_waited:
                log.warning(
                    "Another program has locked the store %s. Nothing is scored until it lets go.",
                    self.path,
                )
            has_waited = True
        if has_waited:
            log.warning("The store %s is free again.", self.path)

    def connect(self, timeout: float = BUSY_SECONDS) -> Connection:
        """Each thread needs its own. Statements outside `transaction` commit by themselves."""
        connection = sqlite3.connect(
            self.path, timeout=timeout, isolation_level=None, check_same_thread=False
        )
        connection.execute("PRAGMA synchronous = FULL")  # What was confirmed survives a power cut.
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute(f"PRAGMA wal_autocheckpoint = {LOG_PAGES}")
        return connection

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """On the store's own connection, which is the scoring thread's."""
        with self.explaining(), self.connection:
            self._when_unlocked(lambda: self.connection.execute("BEGIN IMMEDIATE"))
            yield self.connection

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One moment's view, for any thread. It never holds up the scoring."""
        with self.explaining():
            connection = self.connect()
            try:
                connection.execute("BEGIN")
                yield connection
            finally:
                connection.close()

    @contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            code = _code_of(error)
            if code not in _MENDS:
                raise
            raise StoreError(f"Cannot use the store {self.path}: {error}. {_MENDS[code]}") from None

    def close(self) -> None:
        if hasattr(self, "connection"):
            self.connection.close()
        self._lock.release()


_KEPT = "All that was stored is intact, and messages that were not stored were not confirmed."
_MENDS = {
    sqlite3.SQLITE_FULL: f"Free some disk space or lower keep, then start again. {_KEPT}",
    sqlite3.SQLITE_IOERR: f"The disk may be full or failing. Free some space or mend it. {_KEPT}",
    sqlite3.SQLITE_BUSY: f"Another program keeps it locked. Close that program. {_KEPT}",
    sqlite3.SQLITE_READONLY: "Let this user write to it and to its folder.",
    sqlite3.SQLITE_CANTOPEN: "Give store a file name, in a folder that this user can write to.",
    sqlite3.SQLITE_NOTADB: "It was left as it is. Give store another file name.",
    sqlite3.SQLITE_CORRUPT: "Restore it from a backup, or move it away to start anew.",
}


def _code_of(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _mention_if_emptied(path: Path) -> None:
    """SQLite takes a file of no byte, or of one, for a new database, and deletes its log."""
    if not path.is_file() or path.stat().st_size > 1:
        return
    latest = Path(f"{path.resolve()}-wal")
    if latest.is_file() and latest.stat().st_size:
        raise StoreError(
            f"The store {path} is empty, but {latest.name} shows that it held data. Move both "
            "away, and restore a backup or start anew."
        )
    log.warning(
        "The store %s is an empty file, so a new one is begun. If it held rows, events or "
        "monitors, they are gone: stop the service, and restore a backup.",
        path,
    )


def _locked(path: Path) -> filelock.BaseFileLock:
    if not path.parent.is_dir():
        raise StoreError(f"Cannot make the store {path}: there is no such folder. Make it first.")
    lock = filelock.FileLock(f"{path.resolve()}.lock", thread_local=False)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise StoreError(
            f"Another tdn serve is using {path}. Stop it, or give this one a store of its own."
        ) from None
    except OSError as error:
        raise StoreError(
            f"Cannot write beside the store {path}: {error.strerror}. Choose another folder."
        ) from None
    return lock


def _migrate(connection: Connection, path: Path, migrations: Sequence[str]) -> None:
    """All steps that are due happen in one transaction, so a failure leaves the old format."""
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    (application,) = connection.execute("PRAGMA application_id").fetchone()
    is_empty = connection.execute("SELECT count(*) FROM sqlite_master").fetchone() == (0,)
    if application != APPLICATION_ID and not is_empty:
        raise StoreError(f"{path} is another program's database. Give store another file name.")
    if version > len(migrations):
        raise StoreError(
            f"{path} has format version {version}, and this tdn reads up to {len(migrations)}. "
            "Upgrade tdn to open it."
        )
    connection.execute("PRAGMA journal_mode = WAL")
    if version < len(migrations):
        marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {len(migrations)}"
        steps = ";\n".join(migrations[version:])
        with connection:
            connection.executescript(f"BEGIN IMMEDIATE; {steps};\n{marks};")
