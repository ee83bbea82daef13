"""Names that take several rows, as when each device stands above its channels."""

import itertools
import re
from collections.abc import Iterable, Sequence

from tdn.readers.text.cells import is_named

_KIND = re.compile(r"(?i)analog|counter|status|digital|float|double|int(?:eger)?|real|bool(?:ean)?")
_STATISTIC = re.compile(r"(?i)(?:min|max)(?:imum)?|avg|ave|average|mean|inst|sum")
_MOST_ROWS = 8  # Every choice among them is tried.


def stacked_names(
    rows: Sequence[list[str]], columns: Sequence[int], least: int
) -> dict[int, str] | None:
    """By column, from the fewest rows that tell the most columns apart, and `least` or more."""
    levels = [_spread(row, columns) for row in rows[-_MOST_ROWS:]]
    levels = [level for level in levels if not all(map(_KIND.fullmatch, level))]
    levels = [next((bare for bare in levels if _repeats(level, bare)), level) for level in levels]
    best = None
    for count in range(1, len(levels) + 1):
        for chosen in itertools.combinations(levels, count):
            names = [_joined(words) for words in zip(*chosen, strict=True)]
            if all(names) and len(set(names)) >= least:
                best, least = dict(zip(columns, names, strict=True)), len(set(names)) + 1
            if least > len(columns):
                return best
    return best


def are_statistics(names: Iterable[str]) -> bool:
    """Min and Max alone do not say what was measured."""
    return all(map(_STATISTIC.fullmatch, names))


def _spread(row: list[str], columns: Sequence[int]) -> list[str]:
    """A merged cell is saved in the first of its columns only."""
    cells = row[:1]
    for cell in row[1:]:
        cells.append(cell or cells[-1])
    return [cells[j] for j in columns]


def _repeats(level: list[str], other: list[str]) -> bool:
    """Whether it only adds a label to the other, as "SN: 1001" does to "1001"."""
    pairs = zip(level, other, strict=True)
    return all(short and long.endswith(f" {short}") for long, short in pairs)


def _joined(words: Sequence[str]) -> str:
    return " ".join(word for word in words if word and not is_named(word, "value"))
