"""Taking the inputs' effect out of the other tags, before any model sees them."""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.normal.inputs.cross_check import CrossCheck
from tdn.monitoring.normal.inputs.terms import Expansion, InputMemory, Terms
from tdn.monitoring.storage.parts import Part, added, require_shape

NEGLIGIBLE = 0.5  # Of a tag's noise. The doubts are bounds, so the error is mostly far smaller.
LASTING = 0.2  # The same for an error that may last a whole season, which the checks would add up.


class Explained(NamedTuple):
    values: Array  # All tags, in engineering units, as they would read at the usual inputs.
    doubt: Array  # The same shape: how wrong that may be. Zero where it can be trusted.
    unfamiliar: Mask  # Rows with an input well outside its known range.


@dataclass(eq=False)
class Regression(Part, kind="input regression"):
    terms: Terms
    coefficients: Array  # (terms, tags). Zero for a tag that is not explained.
    usual: Array  # By tag, the mean effect. Leaving it in keeps a reading at its own size.
    noise: Array  # By tag, the standard deviation of what is new in each row.
    cross_check: CrossCheck | None = added()

    def __post_init__(self) -> None:
        require_shape(self.coefficients, self.terms.count, len(self.usual))
        require_shape(self.noise, len(self.usual))
        self._sizes = np.abs(self.coefficients)

    def explain(self, values: Array, starts: Mask, memory: InputMemory) -> Explained:
        return self.explain_by(values, self.terms.expand(values, starts, memory))

    def explain_by(self, values: Array, expansion: Expansion) -> Explained:
        effect = expansion.terms @ self.coefficients - self.usual
        doubt = expansion.doubts @ self._sizes
        doubt[doubt <= NEGLIGIBLE * self.noise] = 0
        if self.cross_check and expansion.unfamiliar.any():
            # A slight slope may be there by chance, and then its whole effect is an error.
            inputs = expansion.terms[:, : len(self.terms.columns)]
            far = np.abs(inputs) * (self.terms.beyond(inputs) > 0)
            carried = far @ np.abs(self.terms.slopes(self.coefficients))
            doubt = np.where((doubt == 0) & (carried > LASTING * self.noise), carried, doubt)
        return Explained(values - effect, doubt, expansion.unfamiliar)

    def widened(self, values: Array) -> "Regression":
        """With the inputs' range in these rows known too."""
        low, high = usual_range(self.terms.scaled(values))
        low, high = np.fmin(low, self.terms.low), np.fmax(high, self.terms.high)
        return dataclasses.replace(self, terms=dataclasses.replace(self.terms, low=low, high=high))


def usual_range(inputs: Array) -> tuple[Array, Array]:
    """Each column's least and greatest value, but for lone spikes. NaN for an empty column."""
    ranges = np.full((2, inputs.shape[1]), np.nan)
    for j, column in enumerate(inputs.T):
        known = column[~np.isnan(column)]
        if not len(known):
            continue
        low, high = np.quantile(known, [0.01, 0.99], method="nearest")
        reach = (high - low) / 2 or np.inf
        near = known[(known >= low - reach) & (known <= high + reach)]
        ranges[:, j] = near.min(), near.max()
    return ranges[0], ranges[1]
