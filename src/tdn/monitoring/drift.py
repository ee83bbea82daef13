"""Room for what the normal data was too short to show: how far its slow parts really range."""

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.gaussian import Gaussian

BLOCKS = 12
ENOUGH_SWINGS = 18
MOST_ROOM = 36  # Times the variance of the slow part.


def drift(rows: Array) -> tuple[Array, float]:
    """The covariance of an offset that new data may have, and the plant's unrest from 0 to 1.

    Variables that drift together, as with the load, get room only to do so together. One gets room
    of its own for the drift that the others do not explain. Unrest grows with the share of those.
    """
    spread = rows.std(0) + 1e-12
    directions = np.linalg.svd(_block_means(rows) / spread, full_matrices=False)[2]
    room, slow = _room(rows / spread @ directions.T)
    together = np.sqrt(room * slow)[:, None] * directions * spread
    precision = Gaussian.fit(rows).precision
    room, slow = _room(rows @ (precision / np.diag(precision)))
    unknown = room / (1 + room)
    return together.T @ together + np.diag(room * slow * unknown**2), float(unknown.mean() ** 2)


def _block_means(rows: Array) -> Array:
    means = np.array([part.mean(0) for part in np.array_split(rows, min(BLOCKS, len(rows)))])
    return means - means.mean(0)


def _room(series: Array) -> tuple[Array, Array]:
    """For each column, a factor for the variance of its slow part, and that variance.

    A range is known after many swings. They are counted from the size and the smoothness of block
    means (von Neumann, 1941).
    """
    means = _block_means(series)
    slow = np.square(means).mean(0) + 1e-30
    roughness = np.square(np.diff(means, axis=0)).mean(0) / (2 * slow)
    swings = BLOCKS * np.clip(roughness, 1e-3, 1) * (series.var(0) + 1e-20) / slow
    return np.minimum((ENOUGH_SWINGS / swings) ** 3, MOST_ROOM), slow
