"""Which rows a refit leaves out, because people were told that they were a fault."""

from typing import NamedTuple

import numpy as np

from tdn.arrays import Indices, Mask
from tdn.service.store.history import ToldFault
from tdn.service.views import Json
from tdn.tables.table import time_text
from tdn.tables.tags import listing

# Whoever chooses a period that is so full of an alarm means it to be the new normal.
NEARLY_ALL = 0.9


class Choice(NamedTuple):
    kept: Mask
    left_out: list[Json]
    included: list[Json]
    sentence: str


def choose_rows(times: Indices, told: list[ToldFault], include_faults: bool) -> Choice:
    told = [fault for fault in told if _covered(times, [fault]).any()]
    normal = [x for x in told if include_faults or _covered(times, [x]).mean() >= NEARLY_ALL]
    faults = [x for x in told if x not in normal]
    if _covered(times, faults).mean() >= NEARLY_ALL:  # It is one alarm that comes and goes.
        normal, faults = told, []
    kept, sentences = ~_covered(times, faults), []
    if normal:
        why = "as was asked" if include_faults else "as it covers nearly the whole period"
        sentences.append(
            f"What was told as a fault of {_tags(normal)} is learned as the new normal, {why}. "
            "Apply this only if the plant was healthy then."
        )
    if faults:
        count = np.count_nonzero(~kept)
        sentences.append(f"Left out {count:,} rows that were told as a fault of {_tags(faults)}.")
    return Choice(kept, _listed(times, faults), _listed(times, normal), " ".join(sentences))


def _rows(times: Indices, fault: ToldFault) -> slice:
    return slice(np.searchsorted(times, fault.start), np.searchsorted(times, fault.end, "right"))


def _covered(times: Indices, faults: list[ToldFault]) -> Mask:
    covered = np.zeros(len(times), bool)
    for fault in faults:
        covered[_rows(times, fault)] = True
    return covered


def _tags(faults: list[ToldFault]) -> str:
    return listing(list(dict.fromkeys(fault.tag or "the asset" for fault in faults)))


def _listed(times: Indices, faults: list[ToldFault]) -> list[Json]:
    """Faults that overlap are given as one stretch."""
    edges = np.diff(_covered(times, faults).astype(np.int8), prepend=0, append=0)
    return [
        {
            "start": time_text(times[first]),
            "end": time_text(times[end - 1]),
            "rows": end - first,
            "tags": sorted({x.tag for x in faults if first <= _rows(times, x).start < end}),
        }
        for first, end in np.flatnonzero(edges).reshape(-1, 2).tolist()
    ]
