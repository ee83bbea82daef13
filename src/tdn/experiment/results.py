"""The finished runs under a folder, as tables of means and spreads."""

import csv
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tdn.errors import TdnError, warn
from tdn.experiment.folder import RunFolder
from tdn.experiment.sweep import settings_of
from tdn.reporting.tables import Cell, ResultTable

MEASURES = {
    "afar": "AFAR %",
    "amdr": "AMDR %",
    "armse": "ARMSE",
    "f1": "F1",
    "normal_far": "long-run FAR %",
}
UNRECORDED_CHOICES = {"optimizer": "paper", "scheduler": "none"}  # Of a record without them.
PLANTS = {"numerical": "Numerical example", "three_tank": "Three tanks"}
REFERENCES = ["hotelling", "pca"]
TDN, FCNN = ([f"{name}_d{i}" for i in (1, 2, 3)] for name in ("tdn", "tl_fcnn"))
PAPER_TABLES = {
    "detection": (["afar", "amdr"], ["vae", "kvae", "aae", "dae", *TDN]),
    "estimation by TDN": (["armse"], TDN),
    "estimation by TL-FCNN": (["armse"], FCNN),
}


@dataclass
class Result:
    settings: dict[str, str]
    repeats: list[dict[str, Any]]


def result_tables(folder: Path, by_overrides: bool = False) -> list[ResultTable]:
    """The paper's tables if the sweep is a part of its study, or else one row for each setting."""
    results = _collect(folder)
    keys = dict.fromkeys(key for result in results for key in result.settings)
    varying = [k for k in keys if k != "seed" and len({r.settings.get(k) for r in results}) > 1]
    models = {*REFERENCES, *(m for _, models in PAPER_TABLES.values() for m in models)}
    in_study = set(varying) <= {"data", "model", "vae"} and all(
        s["data"] in PLANTS and s["model"] in models and s["monitor"] == s["estimator"] == "paper"
        for s in (result.settings for result in results)
    )
    if in_study and not by_overrides:
        return _paper_tables(results)
    return [_by_overrides(results, varying)]


def _collect(folder: Path) -> list[Result]:
    results = []
    for path in sorted({p.parent for n in ("run.json", "failed.txt") for p in folder.rglob(n)}):
        run = RunFolder(path)
        if run.failure.exists() or not run.metrics.exists():
            state = "failed" if run.failure.exists() else "is not finished"
            warn(f"{path} {state}, and is left out.")
            continue
        record, repeats = run.read_record(), run.read_metrics()["repeats"]
        if diverged := sum(repeat["diverged"] for repeat in repeats):
            message = f"{path}: {diverged} of {len(repeats)} repeats diverged, and are left out."
            warn(message)
        settings = UNRECORDED_CHOICES | record["choices"] | settings_of(record["overrides"])
        results.append(Result(settings, repeats))
    if not results:
        raise TdnError(f"{folder} holds no finished run. Give the folder of a sweep.")
    return results


def _cell(results: Sequence[Result], measure: str, paper: str | None = None) -> Cell:
    values = [r[measure] for each in results for r in each.repeats if r.get(measure) is not None]
    spread = statistics.stdev(values) if len(values) > 1 else None
    return Cell(statistics.fmean(values) if values else None, spread, len(values), paper)


def _by_overrides(results: Sequence[Result], keys: list[str]) -> ResultTable:
    groups: dict[tuple[str, ...], list[Result]] = {}
    for result in results:
        groups.setdefault(tuple(result.settings.get(k, "default") for k in keys), []).append(result)
    measures = [measure for measure in MEASURES if _cell(results, measure).count]
    rows = {
        key: [_cell(groups[key], measure) for measure in measures]
        for key in sorted(groups, key=lambda key: [_natural(value) for value in key])
    }
    return ResultTable("Results", keys, [MEASURES[measure] for measure in measures], rows)


def _natural(value: str) -> tuple[float, str]:
    try:
        return float(value), ""
    except ValueError:
        return float("inf"), value


def _paper_tables(results: Sequence[Result]) -> list[ResultTable]:
    with Path(__file__).with_name("paper_results.csv").open() as file:
        printed = {(r["data"], r["measure"], r["model"]): r for r in csv.DictReader(file)}
    runs: dict[tuple[str, ...], list[Result]] = {}
    for result in results:
        runs.setdefault(tuple(result.settings[k] for k in ("data", "model", "vae")), []).append(
            result
        )
    tables = []
    for data, plant in PLANTS.items():
        shapes = sorted({vae for each, _, vae in runs if each == data})
        present = {model for each, model, _ in runs if each == data}
        for title, (measures, models) in PAPER_TABLES.items():
            if not present & {*models, *(REFERENCES if title == "detection" else [])}:
                continue
            columns = [model for model in models + REFERENCES if model in present]
            rows: dict[tuple[str, ...], list[Cell]] = {
                (MEASURES[measure], vae): [
                    _cell(
                        runs.get((data, model, vae), []),
                        measure,
                        printed.get((data, measure, model), {}).get(vae),
                    )
                    for model in columns
                ]
                for measure in measures
                for vae in shapes
            }
            tables.append(ResultTable(f"{plant}: {title}", ["measure", "shape"], columns, rows))
    return tables
