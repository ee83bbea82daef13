"""What a stream remembers from one row to the next."""

from dataclasses import dataclass

from tdn.arrays import Array
from tdn.monitoring.intake.intake import IntakeMemory
from tdn.monitoring.storage.parts import Part, added


@dataclass(eq=False)
class State(Part, kind="stream state"):
    detector: Array
    estimator: Array
    recent: Array  # Whether each of the last n - 1 scores was over the threshold.
    rows: int = 0
    time: int | None = None
    monitor: str = ""  # Its fingerprint, once saved.
    baselines: Array | None = added()  # How well each accepted state fits the latest rows.
    intake: IntakeMemory | None = added()
