"""What a `data` config must build."""

from typing import Protocol

from tdn.tables.runs import Split


class Source(Protocol):
    def splits(self) -> list[Split]:
        """One split for each monitor to fit. Most sources have just one."""
