"""The paper's three kinds of figure."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from tdn.arrays import Array
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import Scores
from tdn.tables.runs import Run

BLUE, RED, GREY = "#1f6fb4", "#d1392c", "#222222"
MOST_PANELS = 36


def detection(curves: Sequence[tuple[Run, Scores, float]]) -> Figure:
    """Each run's score against its threshold, coloured by the true label."""
    curves = curves[:MOST_PANELS]
    figure, panels = _grid(len(curves), "Sample", "Score")
    for axes, (run, scores, threshold) in zip(panels, curves, strict=True):
        faulty = np.zeros(len(scores.score), bool) if run.faulty is None else run.faulty
        axes.plot(np.where(faulty, np.nan, scores.score), color=BLUE, linewidth=0.6)
        axes.plot(np.where(faulty, scores.score, np.nan), color=RED, linewidth=0.6)
        axes.axhline(threshold, color=GREY, linestyle="--", linewidth=1)
        axes.set_yscale("log")
        axes.yaxis.set_minor_locator(NullLocator())
        axes.set_title(_text(run.name), fontsize=10)
    keys = [("Normal", BLUE, "-"), ("Faulty", RED, "-")]
    labelled = any(run.faulty is not None for run, _, _ in curves)
    _legend(figure, [*(keys if labelled else [("Score", BLUE, "-")]), ("Threshold", GREY, "--")])
    return figure


def estimation(monitor: Monitor, scored: Sequence[tuple[Run, Scores]]) -> Figure:
    """For each run, the estimated and the true fault on the variable that is hit hardest."""
    scored = scored[:MOST_PANELS]
    figure, panels = _grid(len(scored), "Sample", "Fault, in the variable's own units")
    varying, spread = monitor.scaling.varying, monitor.scaling.spread
    for axes, (run, scores) in zip(panels, scored, strict=True):
        sizes = scores.faults if run.fault is None else run.fault
        j = varying[(np.nansum(np.abs(sizes[:, varying]), axis=0) / spread[varying]).argmax()]
        axes.plot(scores.faults[:, j], color=BLUE, linewidth=0.6)
        if run.fault is not None:
            axes.plot(run.fault[:, j], color=RED, linewidth=1)
        axes.set_title(f"{_text(run.name)}: {_text(monitor.tags[j])}", fontsize=10)
    known = any(run.fault is not None for run, _ in scored)
    _legend(figure, [("Estimated", BLUE, "-"), ("True", RED, "-")][: 1 + known])
    return figure


def correlation(matrix: Array, tags: Sequence[str]) -> Figure:
    side = min(4 + 0.1 * len(tags), 10)
    figure = Figure(figsize=(side + 1, side), layout="constrained")
    axes = figure.subplots()
    image = axes.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1)
    figure.colorbar(image, label="Correlation", shrink=0.8)
    ticks = range(0, len(tags), -(-len(tags) // 60))
    labels, small = [_text(tags[j]) for j in ticks], len(tags) <= 8
    axes.set_xticks(ticks, labels, rotation=90 * (max(map(len, labels)) > 4), size=7 + 3 * small)
    axes.set_yticks(ticks, labels, size=7 + 3 * small)
    axes.set(xlabel="Residual", ylabel="Residual", title="Residuals on unseen normal rows")
    if small:
        for (i, j), value in np.ndenumerate(matrix):
            colour = "white" if abs(value) > 0.6 else "black"
            axes.text(j, i, f"{value:.2f}", ha="center", va="center", color=colour, size=9)
    return figure


def render(figure: Figure) -> np.ndarray:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def save_image(image: np.ndarray, path: Path) -> None:
    imsave(path, image, format="png")


def _grid(count: int, x_label: str, y_label: str) -> tuple[Figure, list[Axes]]:
    columns = 5 if count == 10 else min(count, 4)
    rows = -(-count // columns)
    figure = Figure(figsize=(max(2.7 * columns, 6.5), 2.0 * rows + 1.2), layout="constrained")
    panels = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    figure.supxlabel(x_label, fontsize=11)
    figure.supylabel(y_label, fontsize=11)
    return figure, panels


def _legend(figure: Figure, keys: Sequence[tuple[str, str, str]]) -> None:
    lines = [Line2D([], [], color=colour, ls=style, label=name) for name, colour, style in keys]
    figure.legend(handles=lines, loc="outside upper center", ncols=len(keys), frameon=False)


def _text(name: str) -> str:
    """A user's name as a label: short, and never taken for a formula."""
    return (name if len(name) <= 24 else f"{name[:23]}…").replace("$", r"\$")
