"""A user's network, kept as an ONNX graph, which reconstructs a row or a window of rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.normal.gaussian import Gaussian
from tdn.monitoring.normal.networks.onnx_graph import open_session
from tdn.monitoring.stages import Model, Output

INPUT = "rows"
LARGEST = 1e6  # Standard deviations. Larger readings would overflow the graph's 32-bit floats.
CELLS_AT_ONCE = 2**17


@dataclass(eq=False)
class ExportedNetwork(Model, kind="exported_network"):
    """The residual is a row less its reconstruction, from the window that ends with that row.

    A run's first row stands in for those before it. A hole is filled with its expectation, given
    the rest of its row, and gets no residual.
    """

    graph: np.ndarray  # The bytes of the ONNX model.
    inputs: Gaussian
    window: int | None  # None if the graph takes (batch, variables).

    def __post_init__(self) -> None:
        """A graph that is refused, or does not fit, is found now and not at the first row."""
        shape = (len(self.inputs.mean),)
        expected = shape if self.window is None else (self.window, *shape)
        declared = [(each.name, tuple(each.shape[1:])) for each in self._session.get_inputs()]
        if declared != [(INPUT, expected)]:
            raise ValueError(f"its graph takes {declared} where {expected} is needed")
        self.reconstruct(np.zeros((1, *expected)))

    @cached_property
    def _session(self) -> Any:
        return open_session(self.graph.tobytes())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_session"}

    def gaussian(self) -> Gaussian:
        return self.inputs

    def reconstruct(self, batch: Array) -> Array:
        """What the module's `forward` gives for this batch."""
        try:
            (output,) = self._session.run(None, {INPUT: batch.astype(np.float32)})
        except Exception as error:  # The runtime's errors share no other class.
            raise ValueError(f"ONNX Runtime cannot run its graph: {error}") from error
        if np.shape(output) != batch.shape:
            raise ValueError(f"its graph gives {np.shape(output)} for a batch of {batch.shape}")
        return np.asarray(output, float)

    def __call__(self, z: Array) -> Output:
        return self.run(z, np.zeros(len(z), bool), self.start())

    def start(self) -> Array:
        """How many rows of the run are remembered, and then the rows before the next one."""
        return np.zeros(1 + ((self.window or 1) - 1) * len(self.inputs.mean))

    def run(self, z: Array, starts: Mask, memory: Array) -> Output:
        if not len(z):
            return Output(z, z, z)
        holes, lags = np.isnan(z), (self.window or 1) - 1
        filled = z.clip(-LARGEST, LARGEST)
        if holes.any():
            filled = np.where(holes, self.inputs.deviations(filled) + self.inputs.mean, filled)
        rows = np.vstack([memory[1:].reshape(lags, z.shape[1]), filled])
        ends = np.arange(lags, len(rows))
        firsts = np.maximum.accumulate(np.where(starts, ends, lags - int(memory[0])))
        expected = np.empty(z.shape)
        step = max(CELLS_AT_ONCE // ((lags + 1) * z.shape[1]), 1)
        for part in (slice(i, i + step) for i in range(0, len(z), step)):
            windows = rows[np.maximum(ends[part, None] + np.arange(-lags, 1), firsts[part, None])]
            batch = windows if self.window else windows[:, 0]
            expected[part] = self.reconstruct(batch).reshape(windows.shape)[:, -1]
        memory[0], memory[1:] = min(len(rows) - firsts[-1], lags), rows[len(z) :].ravel()
        # A network that overflows has met a row far from normal, which must not pass for a hole.
        residuals = z - np.nan_to_num(expected, nan=-LARGEST).clip(-LARGEST, LARGEST)
        return Output(z, residuals, residuals)
