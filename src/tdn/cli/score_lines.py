"""Scores as lines of CSV."""

from collections.abc import Iterable

import numpy as np

from tdn.cli.output import number_cells, text_cell
from tdn.monitoring.scores import HEAD, STATES, Scores
from tdn.tables.table import Table, time_texts


def score_columns(
    tags: list[str], intervals: bool, expected: bool, of_fleet: bool = False
) -> list[str]:
    kinds = ["fault", "margin"][: 1 + intervals]
    sizes = [f"{kind}:{tag}" for kind in kinds for tag in tags]
    last = [f"expected:{tag}" for tag in tags] if expected else []
    return [*HEAD, *sizes, "state", *(["asset"] if of_fleet else []), *last]


def score_lines(
    table: Table, scores: Scores, threshold: float, intervals: bool, asset: str | None = None
) -> Iterable[str]:
    of_asset = "" if asset is None else f",{text_cell(asset)}"
    tails = [of_asset] * len(scores.score)
    if scores.expected is not None:
        tails = [f"{of_asset},{cells}" for cells in number_cells(scores.expected)]
    names = {j: text_cell(table.tags[j]) if j >= 0 else "" for j in set(scores.top.tolist())}
    sizes = np.hstack([scores.faults, scores.margins]) if intervals else scores.faults  # type: ignore[list-item]
    limit = f"{threshold:.12g}"
    columns = (x.tolist() for x in (scores.alarm, scores.missing, scores.top, scores.state))
    for when, score, alarm, missing, top, state, faults, tail in zip(
        time_texts(table.times, table.clock),
        number_cells(scores.score[:, None]),
        *columns,
        number_cells(sizes),
        tails,
        strict=True,
    ):
        head = f"{when},{score},{limit},{'01'[alarm]},{missing},{names[top]}"
        yield f"{head},{faults},{STATES[state]}{tail}\n"
