"""What `tdn inspect` says of the columns that look like modes."""

import contextlib
import dataclasses
import shlex
from collections.abc import Mapping
from typing import Any

import numpy as np

from tdn.arrays import Array
from tdn.errors import TdnError
from tdn.readers.options import ReadOptions
from tdn.readers.reading import read_table
from tdn.tables.mode_hints import likely_modes
from tdn.tables.table import Table
from tdn.tables.tags import ASSET_MARK, listing


def mode_notes(table: Table, source: Any, options: ReadOptions) -> list[str]:
    """`source` is what the table was read from, or None if it cannot be read again."""
    given = set(table.labels)
    if source is not None and (worded := _with_text(table)):
        as_modes = dataclasses.replace(options, mode_tags=[*options.mode_tags, *worded])
        with contextlib.suppress(TdnError):  # A hint is not worth failing for.
            table = read_table(source, as_modes)
    assets: dict[str, list[int]] = {}
    for j, tag in enumerate(table.tags):
        assets.setdefault(tag.rpartition(ASSET_MARK)[0], []).append(j)
    found: dict[str, str] = {}
    for columns in assets.values():
        values = table.values if len(assets) == 1 else table.values[:, columns]
        for at in likely_modes(values):
            if (tag := table.tags[columns[at]]) not in given:
                names = mode_names(values[:, at], table.labels.get(tag, {}))
                found.setdefault(tag.rpartition(ASSET_MARK)[2], names)
    return [
        f"{tag} looks like a mode ({names}): other tags' levels depend on it. To give each its "
        f"own normal, fit with: --modes {shlex.quote(tag)}"
        for tag, names in found.items()
    ]


def mode_names(column: Array, texts: Mapping[float, str]) -> str:
    """In the order in which they first come."""
    codes = dict.fromkeys(column[~np.isnan(column)].tolist())
    return listing([texts.get(code, f"{code:.15g}")[:40] for code in codes], 6)


def _with_text(table: Table) -> list[str]:
    """The tags of which many cells were not read, and some because they hold text."""
    noted = "\n".join(note for note in table.notes if "missing for status text" in note)
    return [
        tag.rpartition(ASSET_MARK)[2]
        for tag, column in zip(table.tags, table.values.T, strict=True)
        if f"{tag.replace(ASSET_MARK, ' ')}: " in noted and np.isnan(column).mean() > 0.1
    ]
