"""Writing CSV: UTF-8, an empty cell for a missing value, and text that stays text."""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TextIO

import numpy as np

from tdn.arrays import Array
from tdn.files import replacing
from tdn.spreadsheets import as_text

_IDLE_DECIMALS = re.compile(r"(\.\d*[1-9])0+(?!\d)|\.0+(?!\d)")


@contextmanager
def text_output(path: str | None) -> Iterator[TextIO]:
    if path is None or path == "-":
        sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
        yield sys.stdout
        return
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        yield file


def text_cell(text: str) -> str:
    """Quoted also if it holds what a spreadsheet in another country takes for the separator."""
    text = as_text(text)
    return (
        '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;\t"\r\n') else text
    )


def text_line(cells: Iterable[str]) -> str:
    return ",".join(map(text_cell, cells)) + "\n"


def time_of(line: str) -> str:
    """The first cell, however many decimals its batch was written with."""
    return _IDLE_DECIMALS.sub(r"\1", line.partition(",")[0])


def number_cells(values: Array, form: str = "%.12g") -> list[str]:
    """For each row, its cells with commas between them."""
    line = ",".join([form] * values.shape[1])
    # Most rows have no fault at all, and formatting their zeros would be most of the work.
    lines = [line % ((0.0,) * values.shape[1])] * len(values)
    others = np.flatnonzero(np.ascontiguousarray(values, float).view(np.int64).any(axis=1))
    for position, row in zip(others.tolist(), values[others].tolist(), strict=True):
        lines[position] = (line % tuple(row)).replace("nan", "")
    return lines
