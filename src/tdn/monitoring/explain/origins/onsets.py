"""The order in which an event's tags left normal. See docs/origins.md."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Indices
from tdn.monitoring.explain.origins.loops import Loop
from tdn.monitoring.storage.parts import Part

# A tag has left normal when its evidence adds up to this. One clear alarm is enough, while a
# marginal one, which may have come by chance just before the fault, is not.
ENOUGH = 3.0


@dataclass(eq=False)
class Onsets(Part, kind="onsets"):
    evidence: Array  # By tag, summed over the event's alarms.
    order: list[int]  # These tags have left normal, the earliest first.

    def add(self, top: Indices, ratios: Array, sizes: Array) -> None:
        """Takes rows that alarm: the blamed tag, the score over the threshold, and (rows, tags)
        faults in healthy ranges. Within one row, the blamed tag is first, and then the largest."""
        evidence = np.where(np.abs(sizes) > 1, np.square(np.clip(sizes, -1e6, 1e6)), 0)
        blamed = np.flatnonzero(top >= 0)
        own = np.fmax(evidence[blamed, top[blamed]], np.clip(ratios[blamed], 1, 1e12))
        evidence[blamed, top[blamed]] = own
        sums = np.cumsum(np.vstack([self.evidence, evidence]), axis=0)[1:]
        new = np.flatnonzero((sums[-1] >= ENOUGH) & (self.evidence < ENOUGH))
        if len(new):
            rows = (sums[:, new] >= ENOUGH).argmax(axis=0)
            self.order += new[np.lexsort((-sums[rows, new], top[rows] != new, rows))].tolist()
        self.evidence = sums[-1].copy()

    def tags(self) -> list[int]:
        """If none has clearly left normal, this is the one that came nearest."""
        return self.order or ([int(self.evidence.argmax())] if self.evidence.any() else [])


def one_for_each_loop(tags: Sequence[int], loops: Mapping[int, Loop]) -> list[int]:
    """A loop is stood for by the first of its tags."""
    first: dict[Loop | int, int] = {}
    for tag in tags:
        first.setdefault(loops.get(tag, tag), tag)
    return list(first.values())
