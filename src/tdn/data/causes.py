"""The column of a labelled file that names the variables at fault."""

from pathlib import Path
from typing import Any

import numpy as np

from tdn.arrays import Mask
from tdn.errors import TdnError
from tdn.readers.options import ReadOptions
from tdn.readers.reading import name_of, read_table
from tdn.tables.runs import Run
from tdn.tables.tags import listing, match_tags

POSITION = "position in the file"


def read_causes(source: Any, column: str, run: Run, tags: list[str], options: ReadOptions) -> Mask:
    """For each faulty row of the run, the tags that its cell names, separated by semicolons."""
    frame, name = _as_frame(source, options), name_of(source)
    columns = [str(each) for each in frame.columns]
    if (at := match_tags([column], columns)[0]) is None:
        raise TdnError(
            f"{name} has no column {column!r} for data.cause. It has: {listing(columns)}."
        )
    # The reader keeps only numbers, and sorts rows. So it is given each row's position to carry.
    numbered = frame.drop(columns=frame.columns[at]).assign(**{POSITION: np.arange(len(frame))})
    table = read_table(numbered, options)
    if POSITION not in table.tags or not np.array_equal(table.times, np.asarray(run.times)):
        raise TdnError(f"data.cause needs {name} to have one header, and one row for each time.")
    positions = table.values[:, table.tags.index(POSITION)].astype(int)
    cells = frame.iloc[positions, at].astype("string").fillna("").to_numpy(str)
    causes = np.zeros(run.values.shape, bool)
    for cell in np.unique(cells[run.faulty]):
        for cause in filter(None, map(str.strip, str(cell).split(";"))):
            if (tag := match_tags([cause], tags)[0]) is None:
                raise TdnError(
                    f"{name} names {cause!r} as a cause, which is not a watched tag. Leave the "
                    f"cell empty, or give one of: {listing(tags)}."
                )
            causes[(cells == cell) & np.asarray(run.faulty), tag] = True
    return causes


def _as_frame(source: Any, options: ReadOptions) -> Any:
    import pandas as pd

    if isinstance(source, pd.DataFrame):
        return source
    try:
        if Path(source).suffix.lower() == ".parquet":
            return pd.read_parquet(source)
        return pd.read_csv(
            source,
            sep=options.separator,
            engine="python",
            encoding=options.encoding or "utf-8-sig",
            dtype=str,
            keep_default_na=False,
        )
    except (OSError, TypeError, ValueError) as error:
        raise TdnError(
            f"Cannot read data.cause from {name_of(source)}. Give one Parquet file, or one CSV "
            "file with its header on the first line, in UTF-8 or with +data.read.encoding=..."
        ) from error
