"""The user's own files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tdn.errors import TdnError
from tdn.readers import Table, read_table
from tdn.readers.tags import listing, match_tags
from tdn.runs import Run, Split


@dataclass(kw_only=True)
class TableFiles:
    train: str | Sequence[str]
    test: str | Sequence[str] | None
    label: str | None
    onset: int | None

    def splits(self) -> list[Split]:
        tables = {path: read_table(path) for path in _paths(self.train)}
        tags = [tag for tag in next(iter(tables.values())).tags if tag != self.label]
        train = [Run(path, _columns(table, tags, path)) for path, table in tables.items()]
        return [Split(tags, train, [self._test_run(path, tags) for path in _paths(self.test)])]

    def _test_run(self, path: str, tags: list[str]) -> Run:
        table, faulty = read_table(path), None
        if self.label is not None:
            faulty = _columns(table, [self.label], path)[:, 0] != 0
        elif self.onset is not None:
            faulty = np.arange(len(table.values)) >= self.onset
        return Run(Path(path).stem, _columns(table, tags, path), faulty)


def _columns(table: Table, tags: list[str], path: str) -> np.ndarray:
    columns = match_tags(tags, table.tags)
    if absent := [tag for tag, at in zip(tags, columns, strict=True) if at is None]:
        raise TdnError(f"{path} lacks {listing(absent)}. Add these columns.")
    return table.values[:, np.array(columns)]


def _paths(paths: str | Sequence[str] | None) -> list[str]:
    return [paths] if isinstance(paths, str) else list(paths or [])
