"""Each variable given the others, in standard deviations: the statistic of a fault on it alone."""

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.statistics.holes import fill, has_holes


class Pulls:
    """For Gaussian rows with the given precision."""

    def __init__(self, precision: Array) -> None:
        self.precision = precision
        self.gain = np.sqrt(np.diag(precision))  # The pull of a fault of size 1.
        self.matrix = precision / self.gain  # From centred rows to pulls.
        self.correlation = self.matrix / self.gain[:, None]

    def of(self, centred: Array) -> Array:
        """A missing value is what the others imply, so its pull is zero."""
        if has_holes(centred):
            centred = fill(centred, self.precision)
        return centred.dot(self.matrix)

    def own(self, pulls: Array) -> Array:
        """The largest pull of each row, and the others as they are once its variable is set free.

        A wild variable thus shows in its own pull alone, and raises only its own limit.
        """
        rows = np.arange(len(pulls))
        worst = np.abs(pulls).argmax(axis=1)
        largest = pulls[rows, worst]
        own = pulls - largest[:, None] * self.correlation[worst]
        own[rows, worst] = largest
        return own
