"""Reading users' files and frames. Nothing here needs torch."""

from typing import TYPE_CHECKING

import numpy as np

from tdn.errors import TdnError
from tdn.files import PathLike
from tdn.readers.table import Table

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Table", "from_frame", "read_table"]


def from_frame(frame: "pd.DataFrame") -> Table:
    import pandas as pd

    times = frame.index.to_numpy() if isinstance(frame.index, pd.DatetimeIndex) else None
    if "time" in frame:
        times, frame = pd.to_datetime(frame["time"]).to_numpy(), frame.drop(columns="time")
    for name, kind in frame.dtypes.items():
        if not pd.api.types.is_numeric_dtype(kind):
            raise TdnError(f"Column {name!r} holds text. Keep only numbers in it.")
    return Table([str(name) for name in frame], frame.to_numpy(np.float64), times)


def read_table(path: PathLike) -> Table:
    import pandas as pd

    try:
        return from_frame(pd.read_csv(path))
    except (OSError, ValueError) as error:
        raise TdnError(f"Cannot read {path}: {error}") from error
