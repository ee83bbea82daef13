"""What a monitor knows of its tags besides their scale."""

import dataclasses
from dataclasses import dataclass

from tdn.arrays import Array
from tdn.monitoring.intake.constants import Constants, Excursions
from tdn.monitoring.intake.counters import Counters, Counts
from tdn.monitoring.intake.regression import Regression
from tdn.monitoring.intake.rests import Resting, Rests
from tdn.monitoring.intake.terms import InputMemory
from tdn.monitoring.operation.running import Running
from tdn.monitoring.storage.parts import Part, added


@dataclass(eq=False)
class IntakeMemory(Part, kind="intake memory"):
    running: Array | None
    inputs: InputMemory | None
    constants: Excursions | None
    counters: Counts | None
    was_off: bool = False
    rests: Resting | None = added()


@dataclass(eq=False)
class Intake(Part, kind="intake"):
    types: list[str]  # By tag.
    running: Running | None = None
    regression: Regression | None = None
    constants: Constants | None = None
    counters: Counters | None = None
    rests: Rests | None = added()

    @property
    def inputs(self) -> list[int]:
        """The positions of the tags that were declared as inputs."""
        if self.regression is None:
            return []
        return self.regression.terms.columns[: self.regression.terms.declared].tolist()

    def start(self) -> IntakeMemory:
        return IntakeMemory(
            running=None if self.running is None else self.running.start(),
            inputs=None if self.regression is None else self.regression.terms.start(),
            constants=None if self.constants is None else self.constants.start(),
            counters=None if self.counters is None else self.counters.start(),
            rests=None if self.rests is None else self.rests.start(),
        )

    def widened(self, values: Array) -> "Intake":
        """A copy to which these rows' inputs and levels are familiar."""
        return dataclasses.replace(
            self,
            regression=None if self.regression is None else self.regression.widened(values),
            constants=None if self.constants is None else self.constants.widened(values),
            rests=None if self.rests is None else self.rests.widened(values),
        )
