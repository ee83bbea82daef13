"""The saved monitor: all that scoring needs."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

import tdn.monitoring.correctors  # Importing a part is what lets a file name it.
import tdn.monitoring.paper
import tdn.monitoring.reconstructions  # noqa: F401
from tdn.arrays import Array, Mask
from tdn.errors import TdnError
from tdn.files import PathLike
from tdn.monitoring.parts import Part
from tdn.monitoring.scaling import Scaling
from tdn.monitoring.scores import Scores
from tdn.monitoring.stages import Detector, Estimator, Model
from tdn.monitoring.storage import load_part, save_part
from tdn.readers import from_frame
from tdn.readers.tags import listing, match_tags

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False, repr=False)
class Monitor(Part, kind="monitor"):
    tags: list[str]
    scaling: Scaling
    model: Model
    detector: Detector
    estimator: Estimator
    far: float
    period: float | None = None
    units: dict[str, str] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def threshold(self) -> float:
        return self.detector.threshold

    def save(self, path: PathLike) -> None:
        save_part(self, path)

    def score(self, frame: Any) -> "pd.DataFrame":
        table = from_frame(frame)
        columns = match_tags(self.tags, table.tags)
        if absent := [tag for tag, at in zip(self.tags, columns, strict=True) if at is None]:
            raise TdnError(f"The data lacks {listing(absent)}. Add these columns.")
        values = table.values[:, np.array(columns)]
        time = np.arange(len(values)) if table.times is None else table.times
        scores = self.score_rows(values, np.arange(len(values)) == 0)
        return scores.frame(self.tags, self.threshold, time)

    def score_rows(self, values: Array, starts: Mask) -> Scores:
        output = self.model(self.scaling.scale(values))
        score = self.detector.scores(self.model, output, starts, self.detector.start())
        estimate = self.estimator.estimate(self.model, output, starts, self.estimator.start())
        top = self.scaling.varying[np.nan_to_num(estimate.suspicion, nan=-1).argmax(axis=1)]
        faults, missing = self.scaling.unscale(estimate.faults), np.isnan(values).sum(axis=1)
        return Scores(score, score > self.threshold, missing, top, faults, None)


def load(path: PathLike) -> Monitor:
    """Open a `.tdn` file. It holds only numbers and text, so this never runs code from it."""
    return load_part(path, Monitor)
