"""What the fit left out of the normal data or corrected in it, for a report to draw."""

from dataclasses import dataclass, replace

from tdn.arrays import Array, Indices

ERROR_CODE, SPIKE, FROZEN, INCIDENT = "error code", "spike", "frozen value", "incident"
STOP, WEAR = "stop", "wear"


@dataclass
class Finding:
    kind: str
    tags: list[int]  # There are none for a stop.
    first: int  # This is its first row, and `end` is one past its last.
    end: int
    size: float = 0.0  # Of wear at its end, in the tag's units.
    corrected: tuple[Indices, Array] | None = None  # These rows were given these readings.

    def among(self, rows: Indices) -> "Finding":
        """In a longer record, of which these `rows` were searched."""
        corrected = self.corrected and (rows[self.corrected[0]], self.corrected[1])
        first, last = rows[[self.first, self.end - 1]].tolist()
        return replace(self, first=first, end=last + 1, corrected=corrected)
