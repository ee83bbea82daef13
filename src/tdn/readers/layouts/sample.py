"""The first cells of each column, from which the columns' roles are told."""

import difflib
import itertools
from collections import Counter
from collections.abc import Sequence

import numpy as np

from tdn.errors import TdnError
from tdn.readers.text.cells import is_named, kind_of
from tdn.readers.text.numbers import quantity, readings, state_of
from tdn.tables.labels import is_mode
from tdn.tables.tags import listing, match_tags, tag_key

Column = Sequence[str] | np.ndarray  # An array holds numbers or times, never text.


def texts(column: Column) -> Sequence[str]:
    if not isinstance(column, np.ndarray):
        return column
    if column.dtype.kind == "M":
        return [
            "" if cell == "NaT" else cell for cell in np.datetime_as_string(column, "s").tolist()
        ]
    return [number_text(value) for value in column.tolist()]


def number_text(value: float) -> str:
    """The exponent marks a number that was stored as one, whose point cannot group thousands."""
    if value != value or value % 1 == 0:
        return "" if value != value else str(int(value))
    return repr(value) if "e" in repr(value) else f"{value!r}e0"


class Sample:
    def __init__(
        self,
        names: Sequence[str],
        cells: Sequence[Sequence[str]],
        known_tags: Sequence[str],
        mode_tags: Sequence[str] = (),
    ) -> None:
        self.names, self.cells = names, cells
        self.filled = [[cell.strip() for cell in column if cell.strip()] for column in cells]
        self.kinds = [_kind(*column) for column in zip(names, self.filled, strict=False)]
        self.known_tags = set(map(tag_key, known_tags))
        # These columns are named as the monitor's tags, so they have no other role.
        self.monitored = {j for j, name in enumerate(names) if tag_key(name) in self.known_tags}
        # A pattern for modes may also fit the name of the times.
        untimed = [j for j, kind in enumerate(self.kinds) if kind != "stamp"]
        self.modes = [j for j in untimed if mode_tags and is_mode(names[j], mode_tags)]
        self.monitored.update(self.modes)

    def called(self, role: str, among: Sequence[int]) -> list[int]:
        return [j for j in among if is_named(self.names[j], role)]

    def of_kind(self, kind: str | None, among: Sequence[int]) -> list[int]:
        return [j for j in among if self.kinds[j] == kind]

    def is_whole(self, j: int) -> bool:
        return not any(value % 1 for cell in self.filled[j] for value in readings(cell).values())

    def numbers(self, j: int) -> list[float]:
        return [next(iter(readings(cell).values()), 0) for cell in self.filled[j]]

    def distinct(self, *columns: int) -> int:
        """How many different rows these columns hold together."""
        return len(set(zip(*(self.cells[j] for j in columns), strict=False)))

    def changes(self, j: int) -> int:
        return sum(a != b for a, b in itertools.pairwise(self.filled[j]))

    def shown(self, columns: Sequence[int]) -> str:
        return listing([self.names[j] or f"column {j + 1}" for j in columns])

    def given(self, name: str | None, flag: str) -> int | None:
        """The column that the user named."""
        if name is None:
            return None
        if (at := match_tags([str(name)], self.names)[0]) is None:
            nearest = difflib.get_close_matches(str(name), self.names)
            hint = f" Did you mean {listing(nearest)}?" if nearest else ""
            raise TdnError(
                f"It has no column {name!r} for {flag}.{hint} It has: {listing(self.names)}."
            )
        return at


def _kind(name: str, cells: list[str]) -> str | None:
    """What most cells hold: a number, stamp, date or clock. None for text."""
    if not cells:
        return "empty"
    kind = Counter(map(kind_of, cells[:40])).most_common(1)[0][0]
    if kind is not None or is_named(name, "tag") or is_named(name, "identifier"):
        return kind
    states = sum(state_of(cell) is not None for cell in cells)
    # As the name of a machine, 1A is no current.
    quantities = 0 if is_named(name, "asset") else sum(bool(quantity(cell)) for cell in cells)
    return "number" if 2 * (states + quantities) > len(cells) else None
