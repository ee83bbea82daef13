"""How each mode's response to the inputs differs from the response that all modes share."""

from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.storage.parts import Part

FOLDS = 5
ROWS_A_SLOPE = 30  # A mode with fewer rows for each input keeps the shared slopes.
GAIN = 0.1  # A mode's own slopes must take this share off a tag's held-out squared error.
REACH = 3  # A missing input may be this many standard deviations from its mode's mean.


@dataclass(eq=False)
class Slopes(Part, kind="mode slopes"):
    inputs: Indices
    spread: Array  # Each input has this standard deviation within the modes.
    table: Array  # (modes, inputs, tags), for each such standard deviation.

    def effect(self, departures: Array, numbers: Indices) -> tuple[Array, Array]:
        """By row and tag, the effect and its doubt. `departures` are from each mode's means."""
        most = 1e9 * self.spread  # An error code such as 1e308 must not overflow.
        inputs = np.clip(departures[:, self.inputs], -most, most) / self.spread
        effect, doubt = np.zeros((2, *departures.shape))
        for number in np.unique(numbers[(numbers >= 0) & (numbers < len(self.table))]):
            rows, slopes = numbers == number, self.table[number]
            effect[rows] = np.nan_to_num(inputs[rows]) @ slopes
            doubt[rows] = REACH * np.isnan(inputs[rows]) @ np.abs(slopes)
        return effect, doubt


def fit_slopes(
    departures: Array, numbers: Indices, count: int, inputs: Indices, tags: Indices
) -> Slopes | None:
    """None if held-out rows bear out no difference between the `count` modes."""
    usable = ~np.isnan(departures[:, inputs]).any(axis=1) & (numbers >= 0)
    if not len(inputs) or count < 2 or not usable.any():
        return None
    departures, numbers = departures[usable], numbers[usable]
    spread = departures[:, inputs].std(axis=0)
    spread[spread == 0] = 1
    x, table = departures[:, inputs] / spread, np.zeros((count, len(inputs), departures.shape[1]))
    for tag in tags:
        known = ~np.isnan(departures[:, tag])
        left = departures[:, tag] - x @ _ridge(x[known], departures[known, tag])
        masks: list[Mask] = [known & (numbers == number) for number in range(count)]
        ample = [i for i, rows in enumerate(masks) if rows.sum() >= ROWS_A_SLOPE * len(inputs)]
        if any(_helps(x[masks[i]], left[masks[i]]) for i in ample):
            for i in ample:
                table[i, :, tag] = _ridge(x[masks[i]], left[masks[i]])
    return Slopes(inputs, spread, table) if table.any() else None


def _ridge(x: Array, y: Array) -> Array:
    return np.linalg.solve(x.T @ x + np.eye(x.shape[1]), x.T @ y).astype(np.float64)


def _helps(x: Array, y: Array) -> bool:
    folds = np.arange(len(y)) * FOLDS // len(y)
    errors = [
        y[folds == fold] - x[folds == fold] @ _ridge(x[folds != fold], y[folds != fold])
        for fold in range(FOLDS)
    ]
    return bool(np.square(np.concatenate(errors)).sum() < (1 - GAIN) * np.square(y).sum())
