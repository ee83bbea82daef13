"""The trends of a record, and the smallest creep that would be noticed."""

from collections.abc import Iterator
from typing import NamedTuple

from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.scores import Scores
from tdn.monitoring.trends.log import UNWATCHED
from tdn.reporting.trend_sentences import told_trends
from tdn.tables.table import DAY, SECOND, Table
from tdn.tables.wording import aligned, counted, duration, rounded

MOST_TRENDS = 10
EXAMPLE_DAYS, EXAMPLE_ROWS = 30, 1000  # The example creeps by a standard deviation in this long.


class Creeps(NamedTuple):
    sizes: dict[int, float]  # By a tag's position: a trend opens at this size, in its units,
    late_rows: float  # and this many rows after the creep has reached it.


def smallest_creeps(monitor: Pipeline) -> Creeps:
    """From the model's limits. A median lags by half of its window."""
    model, scaling = monitor.trend_model, monitor.scaling
    assert model is not None
    sizes = model.limits * scaling.spread[scaling.varying]
    late = (model.window + 1) / 2 * model.block_rows * model.stride
    return Creeps(dict(zip(scaling.varying.tolist(), sizes.tolist(), strict=True)), late)


def trend_lines(monitor: Pipeline, table: Table, scores: Scores) -> Iterator[str]:
    if monitor.trend_model is None:
        yield UNWATCHED
        return
    trends = told_trends(monitor, scores, table.clock)
    if not trends:
        yield "None."
        return
    yield f"{counted(len(trends), 'trend')}; {sum(x.is_open for x in trends)} open at the last row."
    yield from (f"  {x.text()}" for x in trends[:MOST_TRENDS])
    if len(trends) > MOST_TRENDS:
        yield f"  And {len(trends) - MOST_TRENDS:,} more. tdn score --trends lists all."


def creep_lines(monitor: Pipeline, table: Table) -> Iterator[str]:
    if monitor.trend_model is None:
        yield "None as a trend, since this monitor follows no trends."
        return
    creeps = smallest_creeps(monitor)
    period = monitor.period if table.clock in ("local", "utc") else None
    example_rows = EXAMPLE_DAYS * DAY / SECOND / period if period else EXAMPLE_ROWS

    def length(rows: float) -> str:
        return (
            duration(round(rows * period * SECOND), table.clock)
            if period
            else counted(round(rows), "row")
        )

    yield (
        "Method: from the limits of the trends, not by trial. However slow a creep is, it is "
        f"usually noticed within {length(creeps.late_rows)} of running after it reaches the "
        "size below."
    )
    yield "A tag's own scatter often makes that sooner; load beyond the normal range, later."
    lines = [["tag", "size", f"a creep, in {length(example_rows)}, of", "is noticed within"]]
    for j, size in creeps.sizes.items():
        tag, spread = monitor.tags[j], float(monitor.scaling.spread[j])
        unit = monitor.units.get(tag) or table.units.get(tag, "")
        amounts = (f"{rounded(x)} {unit}".strip() for x in (size, spread))
        lines.append([tag, *amounts, length(size / spread * example_rows + creeps.late_rows)])
    yield from aligned(lines)
