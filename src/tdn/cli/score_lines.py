"""Scores as lines of CSV."""

from collections.abc import Iterable

import numpy as np

from tdn.cli.output import number_cells, text_cell
from tdn.monitoring.scores import STATES, Scores
from tdn.tables.table import Table, time_texts


def score_lines(table: Table, scores: Scores, threshold: float, intervals: bool) -> Iterable[str]:
    names = {j: text_cell(table.tags[j]) if j >= 0 else "" for j in set(scores.top.tolist())}
    sizes = np.hstack([scores.faults, scores.margins]) if intervals else scores.faults  # type: ignore[list-item]
    columns = (x.tolist() for x in (scores.alarm, scores.missing, scores.top, scores.state))
    for when, score, alarm, missing, top, state, faults in zip(
        time_texts(table.times, table.clock),
        number_cells(scores.score[:, None]),
        *columns,
        number_cells(sizes),
        strict=True,
    ):
        head = f"{when},{score},{threshold:.12g},{alarm:d},{missing},{names[top]}"
        yield f"{head},{faults},{STATES[state]}\n"
