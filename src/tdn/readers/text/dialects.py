"""From lines of text to rows of cells."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from tdn.errors import TdnError
from tdn.readers.options import MAX_LINE
from tdn.readers.text.cells import kind_of
from tdn.readers.text.decoding import TOO_LONG

Row = tuple[int, list[str]]  # The line number, and the cells.

ALIGNED, SPACE, NONE = "aligned", "space", "\x1f"
_SEPARATORS = [",", ";", "\t", "|", SPACE, ALIGNED, NONE]
_DECLARED = re.compile(r"LabVIEW Measurement([,\t])[,\t]*")
_PAIR = re.compile(r'[^,"]+,[^,"\s][^,"]*')
_WORD = re.compile(r'"([^"]*)"|(\d\S*[-/.]\S+ +\d\d?:\d\d\S*(?: [AaPp][Mm]\b)?|\S+)')


def split_rows(lines: Iterable[str], separator: str, first: int = 1) -> Iterator[Row]:
    def checked() -> Iterator[str]:
        for number, line in enumerate(lines, first):
            if line == TOO_LONG:
                raise TdnError(
                    f"Line {number} is over the limit of {MAX_LINE:,} characters. "
                    "Give a table with one sample on each line."
                )
            yield line

    if separator in (SPACE, ALIGNED):
        for number, line in enumerate(checked(), first):
            yield number, _words(line, separator)
        return
    reader = csv.reader(checked(), delimiter=separator, skipinitialspace=True)
    mark = "" if separator == NONE else re.escape(separator)
    swallowed = re.compile(rf"\n(?=.*{mark}).*\d")  # A row of data inside a cell.
    number = first
    try:
        for cells in reader:
            spanned = first + reader.line_num - number > 1
            if spanned and any(map(swallowed.search, cells)):
                raise csv.Error
            yield number, cells
            number = first + reader.line_num
    except csv.Error:
        raise TdnError(
            f"Line {number} opens a quote and does not close it. Mend that line."
        ) from None


def _words(line: str, separator: str) -> list[str]:
    if separator == ALIGNED:
        return re.split(r"\s{2,}|\t", line.strip())
    words = [a or b for a, b in _WORD.findall(line)] if ":" in line or '"' in line else line.split()
    return words[1:] if words[:1] == ["#"] and not any(map(kind_of, words[1:])) else words


def detect_separator(lines: Sequence[str], given: str | None) -> str:
    """The one that cuts the lines into equally many cells, most of them numbers and times."""
    if given:
        return "\t" if given == "tab" else SPACE if given == " " else given
    if lines and (declared := _DECLARED.fullmatch(lines[0].rstrip("\n"))):
        return declared[1]
    sample: list[str] = []
    size = 0
    for line in lines[:120]:
        if line.strip() and (size < 20_000 or len(sample) < 6):
            sample.append(line)
            size += len(line)
    text = "".join(sample)
    present = [s for s in _SEPARATORS if s in text or s == NONE or (len(s) > 1 and " " in text)]
    above = list(itertools.takewhile(lambda line: not kind_of(line.strip()), sample))
    pair = sample[len(above) - 1 : len(above) + 1]
    if len(pair) == 2 and all(_PAIR.fullmatch(line.strip()) for line in pair):
        return ","  # Under "a,b", the line "1,2" is two numbers.
    return max(present, key=lambda separator: _fit(sample, separator))


def _fit(lines: Sequence[str], separator: str) -> float:
    rows = []
    for line in lines:
        try:
            rows += [cells for _, cells in split_rows([line], separator)]
        except TdnError:
            continue
    if not rows:
        return 0
    even = Counter(map(len, rows)).most_common(1)[0][1] / len(rows)
    cells = [cell for row in rows for cell in row[:60]]
    understood = sum(len(cell) + 1 for cell in cells if not cell.strip() or kind_of(cell))
    share = understood / sum(len(cell) + 1 for cell in cells or [""])
    # Cutting at spaces also finds the numbers of a table with tabs, but loses its empty cells.
    return even + 2 * share + 0.5 * (separator in "\t;|" and min(map(len, rows[-3:])) > 1)
