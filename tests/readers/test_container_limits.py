"""Small files that would unpack to gigabytes, read in a process that has no room for that."""

import gzip
import io
import json
import struct
import subprocess
import sys
import zlib

import numpy as np
import pyarrow as pa
import pytest
from helpers.fuzzing import parts_of, saved, sound, zipped
from pyarrow import parquet

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux caps memory")

READER = """
import json, pathlib, resource, signal, sys
import pandas, pyarrow.compute, pyarrow.parquet, python_calamine, scipy.io
from tdn import TdnError
from tdn.readers.options import ReadOptions
from tdn.readers.reading import read_table

pyarrow.set_memory_pool(pyarrow.system_memory_pool())  # The others reserve a gigabyte at once.
used = int(pathlib.Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 400 * 2**20,) * 2)
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    signal.setitimer(signal.ITIMER_PROF, 20)  # Seconds of its own work, however busy the machine.
    try:
        answer = f"{len(read_table(path, ReadOptions(transpose='turned' in path.name)).times)} rows"
    except TdnError as error:
        answer = str(error).removeprefix(f"Cannot read {path}.")
    print(json.dumps([path.name, answer]), flush=True)
"""
SHEET, STRINGS = "xl/worksheets/sheet1.xml", "xl/sharedStrings.xml"
CELL, STRUCT, CHAR, DOUBLE = 1, 2, 4, 6


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def array(kind, shape, body=b""):
    head = element(6, struct.pack("<II", kind, 0)) + element(5, struct.pack("<II", *shape))
    return element(14, head + element(1, b"x") + body)


def in_struct(member, shape=(1, 1)):
    return array(STRUCT, shape, element(5, struct.pack("<I", 2)) + element(1, b"f\0") + member)


def mat(variable):
    packed = zlib.compress(variable)
    return b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed


def nested_cells(depth):
    return array(CELL, (1, 1)) * depth + element(14, b"")


def workbook(cells, before="", after="", name=SHEET, strings=None):
    parts = parts_of(sound("xlsx"))
    del parts[SHEET]
    parts[name] = f"<worksheet>{before}<sheetData>{cells}</sheetData>{after}</worksheet>"
    links = "xl/_rels/workbook.xml.rels"
    parts[links] = parts[links].replace(SHEET[3:].encode(), name[3:].encode())
    if strings:
        parts[STRINGS] = strings
        kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/sharedStrings"
        link = f'<Relationship Id="s" Type="{kind}" Target="/{STRINGS}"/></Relationships>'
        parts[links] = parts[links].replace(b"</Relationships>", link.encode())
    return zipped(parts)


def cell(place):
    return f"<row><c {place}><v>1</v></c></row>"


def understated():
    """The directory gives the size and the checksum of a harmless start of the sheet."""
    start = f"<worksheet><sheetData>{NEAR}".encode()
    content = bytearray(workbook(NEAR + cell('r="ALL1000000"')))
    entry = content.rindex(SHEET.encode()) - 46
    struct.pack_into("<I", content, entry + 16, zlib.crc32(start))
    struct.pack_into("<I", content, entry + 24, len(start))
    return bytes(content)


def npy(shape, kind="<f8"):
    header = {"descr": kind, "fortran_order": False, "shape": shape}
    return saved(lambda file: np.lib.format.write_array_header_1_0(file, header)) + bytes(64)


def parquet_of(column, groups=1):
    table, file = pa.table({"a": column}), io.BytesIO()
    with parquet.ParquetWriter(file, table.schema, compression="zstd", store_schema=False) as out:
        for _ in range(groups):
            out.write_table(table)
    return file.getvalue()


NEAR = cell('r="A1"') + cell('r="A2"')
HUGE = array(DOUBLE, (30_000, 30_000), element(9, b""))
LONG_STRING = f"<sst><si><t>{'x' * 10**6}</t></si></sst>"
CASES = {
    "mat struct": (lambda: mat(in_struct(HUGE)), "limit"),
    "mat cell in struct": (lambda: mat(in_struct(array(CELL, (1, 1), HUGE))), "limit"),
    "mat many cells": (lambda: mat(in_struct(array(CELL, (30_000, 30_000)))), "limit"),
    "mat many structs": (lambda: mat(in_struct(b"", (30_000, 30_000))), "limit"),
    "mat blank text": (lambda: mat(in_struct(array(CHAR, (1, 10**9), element(4, b"")))), "limit"),
    "mat false length": (
        lambda: mat(in_struct(array(DOUBLE, (1, 1), struct.pack("<II", 9, 2**31)))),
        "limit",
    ),
    "mat deep": (lambda: mat(nested_cells(50_000)), "limit of 32 deep"),
    "mat false type": (lambda: mat(array(DOUBLE, (1, 1), element(99, bytes(8)))), "type 99"),
    "xlsx far": (lambda: workbook(NEAR + cell('r="CA1000000"')), "row 1,000,000"),
    "xlsx far, spelt oddly": (lambda: workbook(NEAR + cell("r = 'all1000000'")), "limit"),
    "xlsx far, renamed": (lambda: workbook(NEAR + cell('r="ALL99999"'), name="xl/a.png"), "limit"),
    "xlsx far, unplaced": (
        lambda: workbook(f'{NEAR}<row r="1000000">{"<c/>" * 999}<c><v>1</v></c></row>'),
        "limit",
    ),
    "xlsx far, behind bad XML": (lambda: workbook(NEAR + "&;" + cell('r="ALL999999"')), "damaged"),
    "xlsx false dimension": (lambda: workbook(NEAR, '<dimension ref="A1:XFD1048576"/>'), "2 rows"),
    "xlsx all merged": (
        lambda: workbook(NEAR, after='<mergeCells><mergeCell ref="A1:XFD1048576"/></mergeCells>'),
        "2 rows",
    ),
    "xlsx shared string": (lambda: workbook(NEAR, strings=LONG_STRING), "2 rows"),
    "xlsx shared string repeated": (
        lambda: workbook('<row><c t="s"><v>0</v></c></row>' * 5000, strings=LONG_STRING),
        "limit",
    ),
    "xlsx false count": (lambda: workbook(NEAR, strings='<sst uniqueCount="999999999"/>'), "more"),
    "xlsx false size": (understated, "damaged"),
    "xlsx padded": (lambda: workbook(NEAR + "<row/>" * 4_000_000), "limit"),
    "npy huge": (lambda: npy((10**6, 10**6)), "limit"),
    "npy cut": (lambda: npy((10**7, 40)), "cut short"),
    "npy of nothing": (lambda: npy((10**8,), [("a", "<U0")]), "cut short"),
    "parquet nulls": (lambda: parquet_of(pa.nulls(10**6, pa.int8()), 60), "limit"),
    "parquet text repeated": (
        lambda: parquet_of(pa.DictionaryArray.from_arrays([0] * 5000, ["x" * 10**6])),
        "limit",
    ),
    "gzip": (lambda: gzip.compress(b"0" * 2**24) * 1000, "limit of 250 times"),
    "json deep": (lambda: b'{"a":' * 10**5, "deep"),
    "json long": (lambda: b'{"a":"' + b"x" * 10**7, "limit"),
    "json keys": (lambda: "".join(f'{{"k{i}":1}}\n' for i in range(10**5)).encode(), "limit"),
    "json long key": (
        lambda: json.dumps({"k" * 10**6: dict.fromkeys(range(4000), 1)}).encode(),
        "limit",
    ),
    "text line": (lambda: b"1," * 10**7, "limit"),
    "text turned": (lambda: b"1,2\n" * 4000 + b"1," * 100_000, "limit"),
}


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    for name, (build, _) in CASES.items():
        (folder / name).write_bytes(build())
    command = [sys.executable, "-c", READER, folder]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    return dict(map(json.loads, done.stdout.splitlines())), done.stderr[-500:]


@pytest.mark.parametrize("name", CASES)
def test_a_file_is_judged_before_room_is_made_for_it(name, answers):
    given, errors = answers
    assert name in given, errors
    assert CASES[name][1] in given[name]
