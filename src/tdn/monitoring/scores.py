"""What scoring gives."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from tdn.arrays import Array, Indices, Mask

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class Scores:
    """One entry per row. A row without any value has a NaN score and a `top` of -1."""

    score: Array
    alarm: Mask
    missing: Indices
    top: Indices
    faults: Array  # (rows, tags), in engineering units.
    margins: Array | None  # Half-widths of the 95 % intervals, where the estimator has them.

    def frame(self, tags: list[str], threshold: float, time: Any) -> "pd.DataFrame":
        import pandas as pd

        head = {
            "time": time,
            "score": self.score,
            "threshold": threshold,
            "alarm": self.alarm.astype(np.int64),
            "missing": self.missing,
            "top_variable": pd.Index([*tags, ""]).take(self.top),
        }
        faults = pd.DataFrame(self.faults, columns=[f"fault:{tag}" for tag in tags], copy=False)
        return pd.concat([pd.DataFrame(head), faults], axis=1)
