"""Scores as lines of CSV."""

import re
from collections.abc import Iterable

import numpy as np

from tdn.arrays import Indices
from tdn.cli.output import number_cells, text_cell
from tdn.monitoring.scores import HEAD, STATES, Scores
from tdn.monitoring.trends.watch import strongest_tags
from tdn.tables.table import Table, time_texts

_LAST_CELL = re.compile(r',(?:[^,"]*|"(?:[^"]|"")*")\n\Z')


def score_columns(
    tags: list[str], intervals: bool, expected: bool, of_fleet: bool = False
) -> list[str]:
    kinds = ["fault", "margin"][: 1 + intervals]
    sizes = [f"{kind}:{tag}" for kind in kinds for tag in tags]
    last = [f"expected:{tag}" for tag in tags] if expected else []
    return [*HEAD, *sizes, "state", *(["asset"] if of_fleet else []), *last, "trend"]


def score_lines(
    table: Table,
    scores: Scores,
    threshold: float,
    intervals: bool,
    asset: str | None = None,
    own_tags: list[str] | None = None,
) -> Iterable[str]:
    """In a fleet, `table` has all of the fleet's tags, and trends count among the `own_tags`."""
    of_asset = "" if asset is None else f",{text_cell(asset)}"
    tails = [of_asset] * len(scores.score)
    if scores.expected is not None:
        tails = [f"{of_asset},{cells}" for cells in number_cells(scores.expected)]
    trending = strongest_tags(scores.trends, len(tails))
    names, trend_names = _names(scores.top, table.tags), _names(trending, own_tags or table.tags)
    sizes = np.hstack([scores.faults, scores.margins]) if intervals else scores.faults  # type: ignore[list-item]
    limit = f"{threshold:.12g}"
    columns = scores.alarm, scores.missing, scores.top, scores.state, trending
    for when, score, alarm, missing, top, state, trend, faults, tail in zip(
        time_texts(table.times, table.clock),
        number_cells(scores.score[:, None]),
        *(x.tolist() for x in columns),
        number_cells(sizes),
        tails,
        strict=True,
    ):
        head = f"{when},{score},{limit},{'01'[alarm]},{missing},{names[top]}"
        yield f"{head},{faults},{STATES[state]}{tail},{trend_names[trend]}\n"


def _names(positions: Indices, tags: list[str]) -> dict[int, str]:
    return {j: text_cell(tags[j]) if j >= 0 else "" for j in set(positions.tolist())}


def without_trend(line: str) -> str:
    """A header or a line of scores, as it was before `trend` became the last column."""
    return _LAST_CELL.sub("\n", line)
