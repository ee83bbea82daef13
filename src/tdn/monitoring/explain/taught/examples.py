"""The faults that a monitor has been taught, as they are stored."""

from dataclasses import dataclass

from tdn.arrays import Array, Mask
from tdn.monitoring.storage.parts import Part, require_shape


@dataclass(eq=False)
class Example(Part, kind="fault example"):
    """One occurrence of a fault. Several may have the same name."""

    name: str
    source: str  # Which rows it was taught from, in words.
    signatures: Array  # (stretches of the example, features), each of length one.
    blamed: Mask  # By tag: whether the example's alarms pointed to it.

    def __post_init__(self) -> None:
        require_shape(self.signatures, len(self.signatures), self.signatures.shape[-1])
        if not (isinstance(self.name, str) and self.name.isprintable()):
            raise ValueError("the name of a taught fault is not plain text")
