"""What scoring gives."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.trends.watch import Trends, strongest_tags
from tdn.tables.table import SECOND, Table

if TYPE_CHECKING:
    import pandas as pd

HEAD = ("time", "score", "threshold", "alarm", "missing", "top_variable")
STATES = ("ok", "alarm", "off", "no_data", "unfamiliar")
OK, ALARM, OFF, NO_DATA, UNFAMILIAR = range(len(STATES))


class Scores(NamedTuple):
    """One entry per row. A row without any value has a NaN score and a `top` of -1."""

    score: Array
    alarm: Mask
    missing: Indices
    top: Indices
    faults: Array  # (rows, tags), in engineering units.
    margins: Array | None  # Half-widths of the 95 % intervals, where the estimator has them.
    starts: Mask  # The rows after a gap or a stop. A feed that is merely slow has no gaps.
    state: NDArray[np.int8]  # Positions in STATES.
    expected: Array | None = None  # (rows, tags), in engineering units, if asked for.
    known_state: Indices | None = None  # The state that each row is in, where there are several.
    scaled: Array | None = None  # The rows as the model saw them, for the trends to be followed on.
    trends: Trends | None = None

    @classmethod
    def empty(cls, rows: int, tags: int, intervals: bool, expected: bool = False) -> "Scores":
        return cls(
            score=np.empty(rows),
            alarm=np.empty(rows, bool),
            missing=np.empty(rows, np.int64),
            top=np.empty(rows, np.int64),
            faults=np.empty((rows, tags)),
            margins=np.empty((rows, tags)) if intervals else None,
            starts=np.empty(rows, bool),
            state=np.empty(rows, np.int8),
            expected=np.empty((rows, tags)) if expected else None,
            trends=np.empty(rows, object),
        )

    @classmethod
    def blank(cls, missing: Indices, tags: int, starts: Mask) -> "Scores":
        """Rows that have no score."""
        rows = len(starts)
        return cls(
            score=np.full(rows, np.nan),
            alarm=np.zeros(rows, bool),
            missing=missing,
            top=np.full(rows, -1),
            faults=np.full((rows, tags), np.nan),
            margins=np.full((rows, tags), np.nan),
            starts=starts,
            state=np.full(rows, NO_DATA, np.int8),
        )

    def with_trends(self, trends: Trends) -> "Scores":
        """As `_replace` does, at less cost to a live row."""
        return Scores._make((*self[:-1], trends))

    def resized(self, rows: int) -> "Scores":
        """Room for that many rows, with the same columns as these."""
        like: list[Any] = [
            x if x is None else np.zeros((rows, *x.shape[1:]), x.dtype) for x in self
        ]
        return Scores(*like)

    def put(self, rows: slice | Mask | Indices, part: "Scores") -> None:
        for whole, piece in zip(self, part, strict=True):
            if whole is not None:
                blank: Any = None if whole.dtype == object else np.nan
                whole[rows] = blank if piece is None else piece

    def take(self, rows: slice | Mask) -> "Scores":
        columns: list[Any] = [None if column is None else column[rows] for column in self]
        return Scores(*columns)

    def last(self) -> "Scores":
        """A copy of the last row."""
        columns: list[Any] = [None if column is None else column[-1:].copy() for column in self]
        return Scores(*columns)

    def frame(self, table: Table, threshold: float, intervals: bool) -> "pd.DataFrame":
        import pandas as pd

        top = pd.Index([*table.tags, ""]).take(self.top)
        head = [
            time_column(table.times, table.clock),
            self.score,
            threshold,
            self.alarm.astype(np.int64),
            self.missing,
            top,
        ]
        blocks = [pd.DataFrame(dict(zip(HEAD, head, strict=True)))]
        for name, sizes in [("fault", self.faults), ("margin", self.margins)][: 1 + intervals]:
            blocks.append(
                pd.DataFrame(sizes, columns=[f"{name}:{tag}" for tag in table.tags], copy=False)
            )
        blocks.append(pd.DataFrame({"state": pd.Index(STATES).take(self.state)}))
        if self.expected is not None:
            names = [f"expected:{tag}" for tag in table.tags]
            blocks.append(pd.DataFrame(self.expected, columns=names, copy=False))
        trending = pd.Index([*table.tags, ""]).take(strongest_tags(self.trends, len(self.top)))
        return pd.concat([*blocks, pd.DataFrame({"trend": trending})], axis=1)


def time_column(times: Indices, clock: str) -> Any:
    import pandas as pd

    if clock in ("row", "number"):
        return times if clock == "row" else times / SECOND
    return pd.DatetimeIndex(times.view("M8[ns]"), tz="UTC" if clock == "utc" else None)


class Result:
    """The answer to one sample. `faults` and `margins` map each tag to a size in its own units.

    `skipped` is "repeated" or "late" for a row that did not move the stream on, or else empty.
    """

    __slots__ = (
        "_scores",
        "_tags",
        "alarm",
        "missing",
        "score",
        "skipped",
        "threshold",
        "time",
        "top_variable",
    )

    def __init__(
        self, tags: list[str], time: Any, threshold: float, scores: Scores, skipped: str = ""
    ) -> None:
        self.skipped = skipped
        self._tags, self._scores, self.time, self.threshold = tags, scores, time, threshold
        self.score: float = scores.score.item()
        self.alarm: bool = scores.alarm.item()
        self.missing: int = scores.missing.item()
        top = scores.top.item()
        self.top_variable = tags[top] if top >= 0 else ""

    @property
    def state(self) -> str:
        return STATES[self._scores.state.item()]

    @property
    def trend(self) -> str:
        """The tag with the strongest open trend, or empty."""
        return [*self._tags, ""][strongest_tags(self._scores.trends, 1).item()]

    @property
    def faults(self) -> dict[str, float]:
        return dict(zip(self._tags, self._scores.faults[0].tolist(), strict=True))

    @property
    def margins(self) -> dict[str, float] | None:
        margins = self._scores.margins
        return None if margins is None else dict(zip(self._tags, margins[0].tolist(), strict=True))

    @property
    def expected(self) -> dict[str, float] | None:
        """What each tag should read, if the stream was asked for that."""
        values = self._scores.expected
        return None if values is None else dict(zip(self._tags, values[0].tolist(), strict=True))

    def __repr__(self) -> str:
        fields = (f"{name}={getattr(self, name)!r}" for name in (*HEAD, "state"))
        return f"Result({', '.join(fields)})"
