"""A file, as it was understood."""

from dataclasses import dataclass, field

from tdn.arrays import Array, Times


@dataclass
class Table:
    """Samples in time order. NaN is a missing value."""

    tags: list[str]
    values: Array  # (rows, tags)
    times: Times | None = None  # datetime64[ns]; in UTC if `zoned`.
    zoned: bool = False
    units: dict[str, str] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
