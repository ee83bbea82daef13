"""Result tables as Markdown, CSV and LaTeX."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tdn.spreadsheets import as_text

LEGEND = "Mean ± standard deviation over repeats"
LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\^{}", "±": r"$\pm$"}


class Cell(NamedTuple):
    mean: float | None
    spread: float | None
    count: int  # type: ignore[assignment]
    paper: str | None  # As printed.

    def __str__(self) -> str:
        text = "-" if self.mean is None else f"{self.mean:.2f}"
        text += "" if self.spread is None else f" ± {self.spread:.2f}"
        return text if self.paper is None else f"{text} ({self.paper})"


@dataclass
class ResultTable:
    title: str
    keys: list[str]
    columns: list[str]
    rows: dict[tuple[str, ...], list[Cell]]

    def lines(self, escape: Callable[[str], str]) -> list[list[str]]:
        body = [[*key, *map(str, cells)] for key, cells in self.rows.items()]
        return [[escape(text) for text in line] for line in [self.keys + self.columns, *body]]

    def legend(self) -> str:
        beside = any(cell.paper for cells in self.rows.values() for cell in cells)
        return f"{LEGEND}; the paper's value is in brackets." if beside else f"{LEGEND}."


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
    writer.writerow(["table", *map(as_text, keys), "column", "mean", "std", "repeats", "paper"])
    for table in tables:
        for key, cells in table.rows.items():
            for column, cell in zip(table.columns, cells, strict=True):
                figures = (None if x is None else f"{x:.6g}" for x in cell[:2])
                writer.writerow([table.title, *map(as_text, key), column, *figures, *cell[2:]])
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
    return re.sub(r"[\\~^±&%$#_{}]", lambda found: LATEX.get(found[0], f"\\{found[0]}"), text)


FORMATS = {"markdown": as_markdown, "csv": as_csv, "latex": as_latex}
