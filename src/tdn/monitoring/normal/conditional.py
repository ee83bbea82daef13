"""The conditional Gaussian: how far each variable is from what the others imply."""

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.normal.holes import fill, has_holes


class Conditional:
    """A conditional residual is a variable less its expectation given the others, in standard
    deviations of that difference. It is the statistic of a fault on that variable alone."""

    def __init__(self, precision: Array) -> None:
        self.precision = precision
        self.gain = np.sqrt(np.diag(precision))  # A fault of size 1 gives this residual.
        self.matrix = precision / self.gain  # This takes centred rows to their residuals.
        self.correlation = self.matrix / self.gain[:, None]

    def residuals(self, centred: Array) -> Array:
        """A missing value is taken to be what the others imply, so its residual is zero."""
        if has_holes(centred):
            centred = fill(centred, self.precision)
        return centred.dot(self.matrix)

    def errors(self, centred: Array) -> Array:
        """The residuals in the units of the variables."""
        return self.residuals(centred) / self.gain

    def isolated(self, residuals: Array) -> Array:
        """The largest residual of each row, and the others as they are without its variable.

        A wild variable thus shows in its own residual alone, and raises only its own limit.
        """
        rows = np.arange(len(residuals))
        worst = np.abs(residuals).argmax(axis=1)
        largest = residuals[rows, worst]
        isolated = residuals - largest[:, None] * self.correlation[worst]
        isolated[rows, worst] = largest
        return isolated
