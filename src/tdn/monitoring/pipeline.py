"""The fitted stages of a monitor, which streams and event logs work from."""

from dataclasses import dataclass, field

from tdn.monitoring.baselines import Baselines
from tdn.monitoring.scaling import Scaling
from tdn.monitoring.stages import Detector, Estimator, Model
from tdn.monitoring.storage.parts import Part, added, require_shape


@dataclass(eq=False, repr=False)
class Pipeline(Part):
    """Numbers and names only. `Monitor` adds the calls that take files and frames."""

    tags: list[str]
    scaling: Scaling
    model: Model
    detector: Detector
    estimator: Estimator
    far: float
    period: float | None = None
    units: dict[str, str] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # What fitting had to say about the data.
    choice: str = ""  # Which model was taken and why, if fitting chose it.
    baselines: Baselines | None = added()

    def __post_init__(self) -> None:
        require_shape(self.scaling.mean, len(self.tags))

    def __repr__(self) -> str:
        return f"<Monitor of {len(self.tags)} tags, far={self.far:g}>"

    @property
    def threshold(self) -> float:
        return self.detector.threshold
