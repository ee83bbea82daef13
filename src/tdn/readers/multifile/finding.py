"""Which files a list, a glob or a folder stands for."""

import glob
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tdn.errors import TdnError
from tdn.tables.tags import listing

FLEET_INDEX = "fleet.json"
_NO_TABLE = re.compile(
    r"\.(?:md|rst|pdf|docx?|pptx?|html?|png|jpe?g|svg|ya?ml|toml|ini|py|ipynb|sh|bat|db|tdn|state"
    r"|bak|tmp|part|lock)$|^(?:readme|notes?|licen[cs]e|changelog)(?:\.\w+)?$",
    re.IGNORECASE,
)
_SURELY_TABLE = re.compile(r"\.(?:csv|tsv|xlsx|parquet)(?:\.gz)?$", re.IGNORECASE)
# How our scores and messages begin, and our events or a list of faults.
_OUR_HEADERS = (
    b"time,score,threshold,",
    b"time,reason,severity,",
    b"tag,since,noticed,end,",
    b"start,end,",
    b"start,end\n",
    b"start,end\r",
)


@dataclass(frozen=True)
class Found:
    sources: list[Any]
    notes: list[str]


def find_sources(data: Any) -> Found:
    """A file that is named is always taken. A folder or a glob gives only its tables."""
    sources, skipped = [], []
    for item in data if _is_list_of_sources(data) else [data]:
        paths = _expanded(item) if is_path(item) else None
        if paths is None:
            sources.append(item)
            continue
        tables = _tables_among(paths)
        if not tables:
            raise TdnError(f"Cannot read {name_of(item)}. No table is there. Check the path.")
        sources += map(str, tables)
        skipped += sorted(path.name for path in set(paths) - set(tables))
    notes = [f"Skipped as hidden, a note or an output: {listing(skipped)}."] if skipped else []
    return Found(sources, notes)


def name_of(data: Any) -> str:
    if is_path(data):
        return str(os.fspath(data))
    if _is_list_of_sources(data) and all(map(is_path, data)):
        return listing([name_of(item) for item in data], 2)
    return "the data"


def is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def _is_list_of_sources(data: Any) -> bool:
    """As against a list of rows, which is itself a table."""
    if not isinstance(data, list | tuple) or not data:
        return False
    return all(
        is_path(item) or hasattr(type(item), "readinto") or len(getattr(item, "shape", ())) == 2
        for item in data
    )


def _expanded(name: Any) -> list[Path] | None:
    """None for the name of a single file, even if it has brackets in it or does not exist."""
    path = Path(name).expanduser()
    if path.is_dir():
        return _in_order(_under(path))
    if path.exists() or not re.search(r"[*?[]", str(path)):
        return None
    matches = map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
    return _in_order(file for match in matches for file in _under(match))


def _under(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = []
    for child in path.iterdir():
        closed = _is_hidden(child) or child.is_symlink() or (child / FLEET_INDEX).exists()
        files += [child] if closed else _under(child)
    return files


def _in_order(paths: Iterable[Path]) -> list[Path]:
    """As people count: 9 comes before 10."""

    def padded(path: Path) -> tuple[str, Path]:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path)), path

    return sorted(set(paths), key=padded)


def _tables_among(paths: list[Path]) -> list[Path]:
    tables = [path for path in paths if _may_be_table(path)]
    if any(_SURELY_TABLE.search(path.name) for path in tables):
        return [path for path in tables if not _is_prose(path)]
    return tables


def _is_hidden(path: Path) -> bool:
    return path.name.startswith((".", "~$", "__MACOSX"))  # Excel locks a file with ~$.


def _may_be_table(path: Path) -> bool:
    if _is_hidden(path) or _NO_TABLE.search(path.name) or not path.is_file():
        return False
    start = _start_of(path)
    archive = start.startswith(b"PK") and path.suffix.lower() in ("", ".npz")  # A stream's state.
    return not archive and not start.startswith(_OUR_HEADERS)


def _is_prose(path: Path) -> bool:
    """Plain text with more letters than digits, where a table of readings has the reverse."""
    if path.suffix.lower() not in ("", ".txt", ".log"):
        return False
    text = _start_of(path).decode("latin-1")
    return sum(map(str.isalpha, text)) > 2 * sum(map(str.isdigit, text))


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(2**16)
