"""Telling that a file has changed, and saying whether plant.yaml is in force as it is written."""

from pathlib import Path
from typing import NamedTuple

Stamp = tuple[int, ...] | None  # It differs after a file was written, replaced or removed.


class FileStatus(NamedTuple):
    reloads: int = 0  # Changes that were applied since the start.
    refusal: str | None = None  # Why the file as it stands is not in force.
    needs_restart: tuple[str, ...] = ()  # Keys that have changed, and keep their old values.


def stamp_of(file: Path) -> Stamp:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
