"""Result tables as Markdown, CSV and LaTeX."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tdn.spreadsheets import as_text

LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"${sign}$" for sign in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\^{}",
    "±": r"$\pm$",
    "°": r"$^\circ$",
    "\N{MICRO SIGN}": r"$\mu$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
}
ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


class Cell(NamedTuple):
    mean: float | None
    spread: float | None
    count: int  # type: ignore[assignment]
    paper: str | None  # As printed.
    p: float | None = None  # Of the paired test against the baseline.
    digits: int = 2

    def __str__(self) -> str:
        text = "-" if self.mean is None else f"{self.mean:.{self.digits}f}"
        text += "" if self.spread is None else f" ± {self.spread:.{self.digits}f}"
        if self.p is not None:
            text += " (p < 0.001)" if self.p < 0.001 else f" (p = {self.p:.3f})"
        return text if self.paper is None else f"{text} ({self.paper})"


@dataclass
class ResultTable:
    title: str
    keys: list[str]
    columns: list[str]
    rows: dict[tuple[str, ...], list[Cell]]
    baseline: str | None = None

    def lines(self, escape: Callable[[str], str]) -> list[list[str]]:
        body = [[*key, *map(str, cells)] for key, cells in self.rows.items()]
        return [[escape(text) for text in line] for line in [self.keys + self.columns, *body]]

    def legend(self) -> str:
        cells = [cell for row in self.rows.values() for cell in row]
        counts = sorted({cell.count for cell in cells if cell.count}) or [0]
        count = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else str(counts[0])
        text = "One repeat" if count == "1" else f"Mean ± standard deviation over {count} repeats"
        if any(cell.paper for cell in cells):
            text += "; the paper's value is in brackets"
        if self.baseline is not None:
            text += (
                f"; p is of a two-sided t-test against {self.baseline}, paired by seed and not "
                "corrected for the number of tests. There is none where the difference does not "
                "vary over seeds"
            )
        return f"{text}."


def as_markdown(tables: Sequence[ResultTable]) -> str:
    blocks = []
    for table in tables:
        head, *body = table.lines(lambda text: re.sub(r"([\\|<\[*`])", r"\\\1", text))
        lines = [f"| {' | '.join(line)} |" for line in (head, ["---"] * len(head), *body)]
        blocks.append("\n".join([f"### {table.title}", "", table.legend(), "", *lines, ""]))
    return "\n".join(blocks)


def as_csv(tables: Sequence[ResultTable]) -> str:
    """One line for each cell."""
    keys, text = list(dict.fromkeys(k for table in tables for k in table.keys)), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    tested = any(table.baseline is not None for table in tables)
    head = ["table", *map(as_text, keys), "column", "mean", "std", "repeats", "paper"]
    writer.writerow(head + ["p"] * tested)
    for table in tables:
        for key, cells in table.rows.items():
            for column, cell in zip(table.columns, cells, strict=True):
                mean, spread, p = (
                    None if x is None else f"{x:.6g}" for x in (cell.mean, cell.spread, cell.p)
                )
                names = map(as_text, [table.title, *key, column])
                writer.writerow([*names, mean, spread, cell.count, cell.paper] + [p] * tested)
    return text.getvalue()


def as_latex(tables: Sequence[ResultTable]) -> str:
    blocks = []
    for table in tables:
        head, *body = ("{}" + " & ".join(line) + r" \\" for line in table.lines(_latex))
        lines = [
            r"\begin{table*}\centering",
            rf"\caption{{{_latex(f'{table.title}. {table.legend()}')}}}",
            rf"\begin{{tabular}}{{{'l' * len(table.keys)}{'r' * len(table.columns)}}}",
            *(r"\hline", head, r"\hline", *body, r"\hline"),
            r"\end{tabular}",
            r"\end{table*}",
        ]
        blocks.append("\n".join([*lines, ""]))
    return "\n".join(blocks)


def _latex(text: str) -> str:
    return "".join(map(_latex_character, unicodedata.normalize("NFC", text)))


def _latex_character(character: str) -> str:
    """In ASCII that needs no package. What plain LaTeX has no glyph for shows its code point."""
    if character in LATEX:
        return LATEX[character]
    if character.isascii():
        return character if character.isprintable() else " "
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in ACCENTS:
        return f"\\{ACCENTS[marks[0]]}{{{letter}}}"
    greek = re.fullmatch(r"GREEK SMALL LETTER (\w+)", unicodedata.name(character, ""))
    if greek and ord(character) <= 0x3C9 and greek[1] != "OMICRON":
        return f"$\\{greek[1].lower().replace('lamda', 'lambda')}$"
    return f"[U+{ord(character):04X}]"


FORMATS = {"markdown": as_markdown, "csv": as_csv, "latex": as_latex}
