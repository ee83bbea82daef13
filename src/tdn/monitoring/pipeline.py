"""The fitted stages of a monitor, which streams and event logs work from."""

from dataclasses import dataclass, field

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.baselines import Baselines
from tdn.monitoring.diagnosis.known_faults import Example
from tdn.monitoring.intake.constants import Constants
from tdn.monitoring.intake.intake import Intake, IntakeMemory
from tdn.monitoring.intake.tag_types import ANALOG, CONSTANT
from tdn.monitoring.scaling import Scaling
from tdn.monitoring.stages import Detector, Estimator, Model
from tdn.monitoring.storage.parts import Part, added, require_shape

GROSS = 5  # Standard deviations, beyond its room, from which a tag in doubt is judged anyway.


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
    intake: Intake | None = added()
    missing_codes: list[str] | None = added()  # As they were given for the normal data.
    taught: list[Example] | None = added(in_fingerprint=False)  # They change no score.

    def __post_init__(self) -> None:
        require_shape(self.scaling.mean, len(self.tags))
        if self.intake is not None:
            require_shape(np.array(self.intake.types), len(self.tags))

    def __repr__(self) -> str:
        return f"<Monitor of {len(self.tags)} tags, far={self.far:g}>"

    @property
    def threshold(self) -> float:
        return self.detector.threshold

    def known_intake(self) -> Intake:
        """A monitor that has no intake knows only which of its tags are constant."""
        if self.intake is not None:
            return self.intake
        scaling = self.scaling
        types = [ANALOG if spread > 0 else CONSTANT for spread in scaling.spread]
        constants = Constants.at(scaling.constant, scaling.mean) if CONSTANT in types else None
        return Intake(types, constants=constants)

    def scale(
        self, values: Array, starts: Mask, memory: IntakeMemory | None
    ) -> tuple[Array, Mask | None]:
        """What the model sees of these rows, and which are unfamiliar, if any may be.

        While an input is missing or far out, its effect on a tag is in doubt. The tag then counts
        as missing and its row as unfamiliar, unless it is further off than the doubt can explain.
        """
        scaling = self.scaling
        if self.intake is None or self.intake.regression is None:
            return scaling.scale(values), None
        assert memory is not None and memory.inputs is not None
        explained = self.intake.regression.explain(values, starts, memory.inputs)
        z = scaling.scale(explained.values)
        if not (explained.room.any() or explained.unfamiliar.any()):
            return z, None
        room = explained.room[:, scaling.varying] / scaling.spread[scaling.varying]
        has_data = ~np.isnan(z).all(axis=1)
        withheld = (room > 0) & (np.abs(z) < room + GROSS)
        z[withheld] = np.nan
        return z, withheld.any(axis=1) | (explained.unfamiliar & has_data)
