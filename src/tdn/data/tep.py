"""The Tennessee Eastman runs of Chiang, Russell and Braatz (process by Downs and Vogel, 1993)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tdn.data.downloads import PublicFiles
from tdn.errors import TdnError
from tdn.tables.runs import Run, Split

TAGS = [f"XMEAS{i}" for i in range(1, 42)] + [f"XMV{i}" for i in range(1, 12)]
NORMAL_RUNS = ("d00", "d00_te")
FAULTS = 21


@dataclass(kw_only=True)
class TennesseeEastman(PublicFiles):
    """A normal run that is not in `fit_on` serves as the long, separate normal run."""

    fit_on: Sequence[str]
    onset: int

    def splits(self) -> list[Split]:
        if not self.fit_on or not set(self.fit_on) <= set(NORMAL_RUNS):
            raise TdnError(f"data.fit_on is {self.fit_on}. Give [d00], [d00_te] or [d00,d00_te].")
        train = [self._run(name) for name in self.fit_on]
        normal = [self._run(name) for name in NORMAL_RUNS if name not in self.fit_on]
        test = []
        for number in range(1, FAULTS + 1):
            values = self._run(f"d{number:02}_te").values
            test.append(Run(f"fault{number:02}", values, np.arange(len(values)) >= self.onset))
        return [Split(TAGS, train, test, normal)]

    def _run(self, name: str) -> Run:
        path = self.path(f"{name}.dat")
        shape = (len(TAGS), 500) if name == "d00" else (960, len(TAGS))  # d00 is transposed.
        try:
            values = np.loadtxt(path)
        except ValueError as error:
            raise TdnError(f"{path} is damaged ({error}). Get the file again.") from error
        if values.shape != shape:
            raise TdnError(f"{path} has shape {values.shape}, not {shape}. Get the file again.")
        return Run(name, np.ascontiguousarray(values.T) if name == "d00" else values)
