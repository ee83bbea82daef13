"""What each tag should read over hours, given the other tags and never its own past.

It works on blocks: the means of some scaled rows, from which the inputs' effect is gone already.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tdn.arrays import Array
from tdn.monitoring.statistics.averages import Averages
from tdn.monitoring.storage.parts import Part, require_shape


@dataclass(eq=False)
class SlowTerms(Part, kind="slow terms"):
    """The terms of the regression: each tag, its square, and its averages over earlier blocks."""

    low: Array  # A square is taken within each tag's normal range, so that it cannot run away.
    high: Array
    lag_weights: Array  # The newest block has these weights in the averages. There may be none.
    is_curved: bool

    def __post_init__(self) -> None:
        self._averages = Averages(self.lag_weights) if len(self.lag_weights) else None
        self.count = 1 + self.is_curved + len(self.lag_weights)  # Each tag has this many.

    def expand(self, blocks: Array, lags: Array) -> Array:
        """(blocks, terms * tags). `lags` is (weights, tags), and moves on to the last block."""
        terms = [blocks]
        if self.is_curved:
            terms.append(np.square(np.minimum(np.maximum(blocks, self.low), self.high)) / 3)
        if self._averages is not None:
            margin = (self.high - self.low) / 4  # One wild reading must not linger in the lags.
            tame = np.minimum(np.maximum(blocks, self.low - margin), self.high + margin)
            earlier = np.concatenate([lags[None].copy(), self._averages(tame, lags)[:-1]])
            terms.append(earlier.reshape(len(blocks), -1))
        return np.concatenate(terms, axis=1)

    def steady_at(self, block: Array) -> Array:
        """The averages of a plant that has long stood at this block."""
        return np.tile(block, (len(self.lag_weights), 1))


@dataclass(eq=False)
class TrendModel(Part, kind="trend model"):
    """A block has two views: each tag's residual, and then the white levels of all tags."""

    block_rows: int
    stride: int  # A block takes one row in this many,
    slot: int  # or, where rows have times, the first in each slot of this many nanoseconds.
    window: int  # A view is smoothed by its median over this many blocks.
    terms: SlowTerms
    coefficients: Array  # (terms * tags, tags). A tag's own terms have zeros in its column.
    intercept: Array
    limits: Array  # A smoothed residual beyond these is a trend.
    known_range: Array  # (2, tags): the expected values of the normal data lay within these.
    mean: Array
    whitener: Array
    level_spread: Array  # Each tag's smoothed level has this standard deviation.
    joint_limit: float  # This is the limit on the length of the smoothed white levels.
    centres: Array  # (known states, 2 * tags): the views have these means in each.

    def __post_init__(self) -> None:
        self.width = width = len(self.limits)
        require_shape(self.coefficients, self.terms.count * width, width)
        require_shape(self.centres, len(self.centres), 2 * width)
        # Row j holds what a fault of size 1 on tag j adds at once to each residual.
        self.spill = np.eye(width) - self.coefficients[:width]

    def views(self, blocks: Array, lags: Array) -> Array:
        """(blocks, 2 * tags), for blocks without holes. `lags` moves on."""
        expected = self.terms.expand(blocks, lags) @ self.coefficients + self.intercept
        return np.concatenate([blocks - expected, (blocks - self.mean) @ self.whitener], axis=1)

    def accepting(self, z: Array) -> "TrendModel":
        """A copy to which the level of these scaled rows is normal too."""
        mean = block_means(z, len(z))
        mean = np.where(np.isnan(mean), self.mean, mean)
        centre = self.views(mean, self.terms.steady_at(mean[0]))
        return replace(self, centres=np.vstack([self.centres, centre]))


def block_means(z: Array, rows: int) -> Array:
    """Of whole blocks. A tag that is missing throughout a block is NaN in it."""
    cut = z[: len(z) // rows * rows].reshape(-1, rows, z.shape[1])
    means = cut.sum(axis=1) / rows
    if len(holed := np.isnan(means.sum(axis=1)).nonzero()[0]):
        counts = (~np.isnan(cut[holed])).sum(axis=1)
        means[holed] = np.nansum(cut[holed], axis=1) / np.where(counts, counts, np.nan)
    return means


def smoothed(views: Array, window: int) -> Array:
    """The median of each full window. The result is shorter by `window - 1`."""
    if len(views) == window:  # This is a live block, to which the windows would cost the most.
        return np.sort(views, axis=0)[None, window // 2]
    return np.sort(sliding_window_view(views, window, axis=0), axis=2)[..., window // 2]
