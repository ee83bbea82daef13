"""Data as the pipeline sees it: lists of unbroken runs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from tdn.arrays import Array, Indices, Mask


@dataclass
class Run:
    """Consecutive samples in engineering units. NaN is a missing value."""

    name: str
    values: Array  # (rows, variables)
    faulty: Mask | None = None  # The labels, where they are known.
    fault: Array | None = None  # The true fault signal, where it is known.
    starts: Mask | None = None  # Rows that follow a gap in time.
    times: Indices | None = None  # With `clock`, as in a Table.
    clock: str = "row"
    causes: Mask | None = None  # (rows, variables): those at fault, where the labels name them.
    case: Path | None = None  # The folder of known failures by which to judge its messages.

    @property
    def clock_times(self) -> Indices | None:
        """In nanoseconds. None if the rows are only numbered."""
        return None if self.clock == "row" else self.times


@dataclass
class Split:
    """What one monitor is fitted on and judged by."""

    tags: list[str]
    train: list[Run]
    test: list[Run] = field(default_factory=list)
    normal: list[Run] = field(default_factory=list)  # Long fault-free runs, never fitted on.
    name: str = ""
    period: float | None = None  # Seconds between samples.
    units: dict[str, str] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list)  # Tags that explain the others.
    running: str | None = None  # A condition that holds while the plant runs.
    settle: str | float | None = None  # How long after a start the plant still counts as off.
    missing_codes: list[str] = field(default_factory=list)  # The user's own marks for no value.
    keep: list[str] = field(default_factory=list)  # These tags' history is taken as it is.
    modes: list[str] = field(default_factory=list)  # These tags name a grade or a phase.
    angles: list[str] = field(default_factory=list)  # These tags wrap, whatever the data shows.
    labels: dict[str, dict[float, str]] = field(default_factory=dict)  # The text of modes' codes.


def join(runs: Sequence[Run]) -> tuple[Array, Mask]:
    """All rows in one array, and a mask of the rows before which all memory is dropped."""
    masks = []
    for run in runs:
        starts = np.zeros(len(run.values), bool) if run.starts is None else run.starts.copy()
        starts[:1] = True
        masks.append(starts)
    values = runs[0].values if len(runs) == 1 else np.concatenate([run.values for run in runs])
    return values, np.concatenate(masks)


def kept_starts(starts: Mask, kept: Mask) -> Mask:
    """The starts among the kept rows. One that follows a row left out begins a new run."""
    return starts[kept] | (np.diff(np.flatnonzero(kept), prepend=-2) > 1)
