"""The folders of real histories that a measuring script is given."""

from collections.abc import Iterable
from pathlib import Path

FILES = ("normal.parquet", "later.parquet")


def checked(names: Iterable[str]) -> list[Path]:
    """The folders. One that lacks a file ends the script before anything is measured."""
    folders = [Path(name).expanduser() for name in names]
    for folder in folders:
        if not all((folder / file).is_file() for file in FILES):
            raise SystemExit(
                f"error: {folder} is no history. Name a folder with {' and '.join(FILES)}."
            )
    return folders
