"""A file reads the same whether or not its clean blocks go to pyarrow."""

import math
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from tdn import TdnError
from tdn.readers.reading import read_table
from tdn.readers.text import clean_blocks, rows

CELLS = ["", " ", "Bad", "1e999", "-9999", "+5", " 7 ", "1-", "1 234", '"3"', "1,5", "1e-3", "-0"]
LINES = ["", "{s}{s}{s}", "time{s}a{s}b{s}c", "time{s}c{s}b{s}a", "1{s}2", "0{s}1{s}2{s}3", '"open']


def lines_of(separator, count=600):
    values = np.random.default_rng(0).normal(50, 30, (count, 3)).round(4).astype(str)
    times = pd.date_range("2025-01-01", periods=count, freq="min").astype(str)
    body = ([time, *row] for time, row in zip(times, values, strict=True))
    return [separator.join(cells) for cells in [["time", *"abc"], *body]]


def outcome(quick):
    with (
        mock.patch.object(clean_blocks, "BLOCK", 700),
        mock.patch.object(rows, "SEPARATORS", clean_blocks.SEPARATORS if quick else ()),
    ):
        try:
            table = read_table("file.csv")
        except TdnError as error:
            return str(error)
    return table.tags, table.times.tolist(), table.values.tobytes(), table.notes


@settings(max_examples=80)
@given(
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n"]),
    st.lists(st.tuples(st.integers(1, 600), st.integers(0, 3), st.sampled_from(CELLS)), max_size=3),
    st.lists(st.tuples(st.integers(300, 600), st.sampled_from(LINES)), max_size=1),
)
def test_both_ways_agree(separator, newline, cells, extra_lines):
    lines = lines_of(separator)
    for row, column, cell in cells:
        parts = lines[row].split(separator)
        parts[column] = cell
        lines[row] = separator.join(parts)
    for row, line in extra_lines:
        lines.insert(row, line.format(s=separator))
    Path("file.csv").write_bytes((newline.join(lines) + newline).encode())
    assert outcome(quick=True) == outcome(quick=False)


def test_clean_blocks_do_go_to_pyarrow():
    Path("file.csv").write_text("\n".join(lines_of(",")) + "\n")
    convert = rows.RowSource._convert_clean
    with mock.patch.object(rows.RowSource, "_convert_clean", autospec=True, wraps=convert) as spy:
        spy.side_effect = convert
        _, _, values, _ = outcome(quick=True)
    assert spy.call_count >= math.floor(Path("file.csv").stat().st_size / 750) - 3
    expected = pd.read_csv("file.csv", index_col=0, dtype=str).map(float).to_numpy()
    np.testing.assert_array_equal(np.frombuffer(values).reshape(-1, 3), expected)
