"""Known failures: folders that each hold normal.parquet, later.parquet and faults.csv."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from tdn.data.table import TableFiles
from tdn.errors import TdnError, warn
from tdn.tables.runs import Split
from tdn.tables.tags import match_tags

FILES = ("normal.parquet", "later.parquet", "faults.csv")


class KnownFault(NamedTuple):
    first: int  # Rows of later.parquet.
    stop: int
    causes: list[str]


@dataclass(kw_only=True)
class Cases:
    """Each case has a monitor of its own, fitted on its normal rows and judged on the later."""

    root: str
    messages: bool = True

    def splits(self) -> list[Split]:
        root = Path(str(self.root)).expanduser().resolve()
        return [
            self._split(case, "__".join(case.relative_to(root).parts) or root.name)
            for case in find_cases(root)
        ]

    def _split(self, case: Path, name: str) -> Split:
        later, faults = read_case(case)
        (split,) = TableFiles(train=case / FILES[0], test=case / FILES[1]).splits()
        (run,) = split.test
        if len(run.values) != len(later):
            raise TdnError(f"{case / FILES[1]} needs one row for each time. Remove the others.")
        run.name = split.name = name
        run.case = case if self.messages else None
        run.faulty, run.causes = np.zeros(len(later), bool), np.zeros(run.values.shape, bool)
        for first, stop, causes in faults:
            if first >= stop:
                warn(f"{case}: a fault of faults.csv covers no row of later.parquet.")
            run.faulty[first:stop] = True
            for cause in causes:
                if (at := match_tags([cause], split.tags)[0]) is None:
                    warn(f"{case}: the cause {cause!r} is not a watched tag, and is left out.")
                else:
                    run.causes[first:stop, at] = True
        return split


def find_cases(folder: Path) -> list[Path]:
    cases = sorted({path.parent for name in FILES for path in folder.rglob(name)})
    if not cases:
        raise TdnError(f"There is no case in or below {folder}. A case has {', '.join(FILES)}.")
    for path in (case / name for case in cases for name in FILES):
        if not path.is_file():
            raise TdnError(f"{path} is missing. A case has {', '.join(FILES)}.")
    return cases


def read_case(case: Path) -> tuple[pd.DataFrame, list[KnownFault]]:
    """The later rows, by time, and the faults among them. A fault includes its end."""
    try:
        later = pd.read_parquet(case / "later.parquet")
        later = later if later.index.name == "time" else later.set_index("time")
        if not isinstance(later.index, pd.DatetimeIndex):
            raise ValueError("time does not hold timestamps")
    except (KeyError, OSError, ValueError) as error:
        raise TdnError(
            f"Cannot read {case / 'later.parquet'}: {error}. It needs a column `time` of dates."
        ) from error
    later, faults = later.sort_index(kind="stable"), []
    try:
        listed = pd.read_csv(case / "faults.csv", dtype=str, keep_default_na=False)
        for row in listed.rename(columns=lambda name: name.strip().lower()).to_dict("records"):
            start, end = (
                pd.to_datetime(row[k].strip(), format="ISO8601") for k in ("start", "end")
            )
            if not start <= end:
                raise ValueError(f"a fault runs from {row['start']!r} to {row['end']!r}")
            first, stop, _ = later.index.slice_indexer(start, end).indices(len(later))
            causes = [name.strip() for name in row.get("cause", "").split(";") if name.strip()]
            faults.append(KnownFault(first, stop, causes))
    except (KeyError, TypeError, ValueError) as error:
        raise TdnError(
            f"Cannot read {case / 'faults.csv'}: {str(error).splitlines()[0]}. It needs columns "
            "start and end, as in 2024-03-01 06:00, with a zone only if later.parquet has one."
        ) from error
    return later, faults
