"""Inputs for each parser. Whatever they are, it must answer or raise a TdnError.

tests/readers/test_fuzz.py tries a few of each, and scripts/fuzz_readers.py many.
"""

import contextlib
import functools
import gzip
import io
import json
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.io
from hypothesis import strategies as st

from tdn import TdnError
from tdn.monitoring.operation.parsing import parse
from tdn.readers.fault_lists import read_faults
from tdn.readers.options import ReadOptions
from tdn.readers.reading import read_parts, read_table

EXPORTS = Path(__file__).parents[1] / "readers" / "exports"


def words(text):
    return st.sampled_from(text.split("|"))


def joined(parts, most):
    return st.lists(parts, max_size=most).map("".join)


DIGITS = st.one_of(st.integers(0, 61), st.integers(0, 10**4), st.integers(0, 10**21)).map(str)
ODD = st.one_of(words("²|٣|\uff11|\u2212|\xa0|\ufeff|\0|\r|\"|'|#"), st.text(max_size=2))
NUMBERS = joined(st.one_of(DIGITS, words(".|,|-|+|e|E|e999| |%|inf|nan|_|(|)|<| bar"), ODD), 6)
DATE_PARTS = words("-|/|.|:| |T|Z|+|,|Mar|März|PM|am|UTC|CET|24:00|2025|0000|9999|W|h")
STAMPS = st.builds(
    lambda time, form: time.strftime(form),
    st.datetimes(),
    words("%Y-%m-%d %H:%M:%S|%Y-%m-%dT%H:%M:%S.%f+01:00|%d.%m.%y %H.%M|%m/%d/%Y %I %p|%H:%M|%Y%j"),
)
DATES = st.one_of(STAMPS, joined(st.one_of(DIGITS, DATE_PARTS, ODD), 12))
NAMES = words("time|date|Time (UTC)|ms|tag|value|quality|unit|TI-1|PI-2|id|start|end|name|values|")
CELLS = st.one_of(NUMBERS, DATES, NAMES, words("Good|Bad|ON|OFF|-9999|2025-03-14 22:00|1.5"))
OPTIONS = st.one_of(
    st.just({}),
    st.fixed_dictionaries(
        {},
        optional={
            "date_order": words("dmy|mdy|ymd"),
            "timezone": words("UTC|Europe/Berlin"),
            "decimal": words(".|,"),
            "header_line": st.integers(0, 3),
            "transpose": st.booleans(),
            "time_column": NAMES,
        },
    ),
)


@st.composite
def tables(draw):
    kinds = draw(st.lists(st.sampled_from([NUMBERS, STAMPS, DIGITS, NAMES, CELLS]), max_size=5))
    rows = [[draw(NAMES) for _ in kinds], *draw(st.lists(st.tuples(*kinds), max_size=6))]
    rows.insert(draw(st.integers(0, len(rows))), draw(st.lists(CELLS, max_size=6)))
    separator = draw(words(",|;|\t| "))
    return "\n".join(separator.join(row) for row in rows).encode()


@st.composite
def damaged(draw, originals):
    content = bytearray(draw(originals))
    random = draw(st.randoms(use_true_random=True))  # Hypothesis would favour the first bytes.
    for _ in range(draw(st.integers(1, 3))):
        at = random.randrange(len(content) + 1)
        new = draw(st.one_of(st.binary(max_size=4), DIGITS.map(str.encode), st.just(b"\xff" * 3)))
        content[at : at + random.choice([len(new)] * 6 + [0, 9, len(content)])] = new
    return bytes(content)


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


@functools.cache
def sound(kind):
    times = pd.date_range("2025-03-14", periods=4, freq="h", name="time")
    frame = pd.DataFrame({"a": [1.5, 2, 3, 4], "b": [1, 0, 1, 1], "c": list("wxyz")}, times)
    variables = {"s": {"a": np.arange(4.0), "n": np.array(["p", "q"], object)}, "x": np.eye(4)}
    writers = {
        "xlsx": frame.to_excel,
        "parquet": frame.to_parquet,
        "npy": lambda file: np.save(file, np.eye(3)),
        "mat": lambda file: scipy.io.savemat(file, variables),
        "packed mat": lambda file: scipy.io.savemat(file, variables, do_compression=True),
        "gzip": lambda file: file.write(gzip.compress(frame.to_csv().encode(), mtime=0)),
    }
    return saved(writers[kind])


def parts_of(workbook):
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


@st.composite
def workbooks(draw):
    """Damaged within a sound archive, or the checksums would catch everything."""
    parts = parts_of(sound("xlsx"))
    name = draw(words("xl/worksheets/sheet1.xml|xl/workbook.xml|xl/styles.xml"))
    return zipped(parts | {name: draw(damaged(st.just(parts[name])))})


def exports():
    files = [path for path in sorted(EXPORTS.rglob("*.*")) if "expected" not in path.name]
    return st.sampled_from(files).map(lambda path: path.read_bytes()[:3000])


VALUES = st.recursive(
    st.one_of(st.none(), st.booleans(), st.integers(), st.floats(), CELLS, st.just("\ud800")),
    lambda inner: st.one_of(st.lists(inner, max_size=3), st.dictionaries(NAMES, inner, max_size=3)),
    max_leaves=5,
)
RECORDS = st.lists(st.dictionaries(NAMES, VALUES, max_size=4), max_size=5)
JSON = st.one_of(RECORDS.map(json.dumps), RECORDS.map(lambda x: "\n".join(map(json.dumps, x))))
CONDITION_PARTS = words("a|b c|`b c`|>|<=|==|!=| and | or |not |(|)| |-|*|'|\"|.|[|1e999")


def column_of(cells, line):
    def text(column):
        return "time;a\n" + "".join(line.format(i=i, cell=x) for i, x in enumerate(column))

    return st.lists(cells, min_size=1, max_size=4).map(text).map(str.encode)


def read_file(content, options):
    Path("input").write_bytes(content)
    table = read_table("input", ReadOptions(**options))
    assert table.values.shape == (len(table.times), len(table.tags))
    "".join([*table.tags, *table.notes]).encode()
    parts = read_parts("input", ReadOptions(**options))
    assert sum(len(part.times) for part in parts) == len(table.times)


def read_fault_list(content, options):
    Path("input").write_bytes(content)
    for clock in ("local", "utc", "number", "row"):
        with contextlib.suppress(TdnError):
            read_faults("input", clock, ReadOptions(**options))


def read_condition(content, _):
    parse(content.decode(), ["a", "b c"])


TARGETS = {
    "text": (read_file, st.one_of(tables(), st.binary(max_size=60))),
    "exports": (read_file, damaged(st.deferred(exports))),
    "dates": (read_file, column_of(DATES, "{cell};{i}\n")),
    "numbers": (read_file, column_of(NUMBERS, "2025-03-14 22:0{i};{cell}\n")),
    "json": (read_file, st.one_of(JSON.map(str.encode), damaged(JSON.map(str.encode)))),
    "xlsx": (read_file, st.one_of(workbooks(), damaged(st.just("xlsx").map(sound)))),
    "mat": (read_file, damaged(words("mat|mat|packed mat").map(sound))),
    "npy": (read_file, damaged(st.just("npy").map(sound))),
    "parquet": (read_file, damaged(st.just("parquet").map(sound))),
    "gzip": (read_file, damaged(st.just("gzip").map(sound))),
    "faults": (read_fault_list, st.one_of(tables(), workbooks())),
    "condition": (
        read_condition,
        joined(st.one_of(CONDITION_PARTS, DIGITS, ODD), 10).map(str.encode),
    ),
}


def attempt(target, content, options):
    with warnings.catch_warnings(), contextlib.suppress(TdnError):
        warnings.simplefilter("ignore")
        TARGETS[target][0](content, options)
