"""The finished runs under a folder, as tables of means, spreads and paired tests."""

import csv
import math
import statistics
from collections.abc import Sequence
from pathlib import Path

from scipy import stats

from tdn.errors import TdnError, warn
from tdn.experiment.finished import Result, collect
from tdn.reporting.tables import Cell, ResultTable

MEASURES = {
    "afar": "AFAR %",
    "amdr": "AMDR %",
    "armse": "ARMSE",
    "f1": "F1",
    "normal_far": "long-run FAR %",
    "auroc": "AUROC",
    "average_precision": "average precision",
    "told": "faults told",
    "false_messages": "false messages",
}
TITLES = MEASURES | {"far": "FAR %", "mdr": "MDR %", "rmse": "RMSE"}
AVERAGES = {"far": "afar", "mdr": "amdr", "rmse": "armse"}  # A fault's figure, and its mean's name.
FINE = ("auroc", "average_precision", "residual_correlation", "residual_autocorrelation")
PLANTS = {"numerical": "Numerical example", "three_tank": "Three tanks"}
REFERENCES = ["hotelling", "pca"]
TDN, FCNN = ([f"{name}_d{i}" for i in (1, 2, 3)] for name in ("tdn", "tl_fcnn"))
PAPER_TABLES = {
    "detection": (["afar", "amdr"], ["vae", "kvae", "aae", "dae", *TDN]),
    "estimation by TDN": (["armse"], TDN),
    "estimation by TL-FCNN": (["armse"], FCNN),
}


Groups = dict[tuple[str, ...], list[Result]]  # By the values of the keys that vary.


def result_tables(
    folder: Path,
    by_overrides: bool = False,
    metrics: Sequence[str] = (),
    by_fault: bool = False,
    baseline: str | None = None,
) -> list[ResultTable]:
    """The paper's tables if the sweep is a part of its study, or else one row for each setting."""
    results = collect(folder)
    keys = dict.fromkeys(key for result in results for key in result.settings)
    varying = [k for k in keys if k != "seed" and len({r.settings.get(k) for r in results}) > 1]
    models = {*REFERENCES, *(m for _, models in PAPER_TABLES.values() for m in models)}
    in_study = set(varying) <= {"data", "model", "vae"} and all(
        s["data"] in PLANTS and s["model"] in models and s["monitor"] == s["estimator"] == "paper"
        for s in (result.settings for result in results)
    )
    if in_study and not (by_overrides or metrics or by_fault or baseline is not None):
        return _paper_tables(results)
    groups = _grouped(results, varying)
    against = {} if baseline is None else _baselines(groups, varying, baseline)
    if by_fault:
        tables = _by_fault(groups, varying, metrics, against)
    else:
        tables = [_by_overrides(groups, varying, metrics, against)]
    for table in tables:
        table.baseline = baseline
    return tables


def _grouped(results: Sequence[Result], keys: list[str]) -> Groups:
    groups: Groups = {}
    for result in results:
        groups.setdefault(tuple(result.settings.get(k, "default") for k in keys), []).append(result)
    return {key: groups[key] for key in sorted(groups, key=lambda key: [*map(_natural, key)])}


def _baselines(groups: Groups, keys: list[str], baseline: str) -> Groups:
    """For each setting, the runs that differ from it only in having the baseline's value."""
    names = {f"{k}={row[at]}": (at, row[at]) for row in groups for at, k in enumerate(keys)}
    found = [place for name, place in names.items() if baseline in (name, place[1])]
    if len(found) != 1:
        mend = f"Give one of: {', '.join(names)}" if names else "These runs have only one setting"
        raise TdnError(f"The baseline {baseline!r} does not name one setting. {mend}.")
    at, value = found[0]
    return {
        row: groups.get((*row[:at], value, *row[at + 1 :]), [])
        for row in groups
        if row[at] != value
    }


def _by_seed(results: Sequence[Result], measure: str, fault: str | None) -> dict[int, float]:
    values = {}
    for result in results:
        for repeat in result.repeats:
            figures = (
                repeat if fault is None else repeat.get("faults", result.faults).get(fault, {})
            )
            if figures.get(measure) is not None:
                values[repeat["seed"]] = figures[measure]
    return values


def _has_only_means(results: Sequence[Result]) -> bool:
    """An older metrics.json has each fault's mean over the repeats, and not each repeat's own."""
    return any(len(r.repeats) > 1 and "faults" not in r.repeats[0] for r in results)


def _cell(
    results: Sequence[Result],
    measure: str,
    fault: str | None = None,
    against: Sequence[Result] = (),
) -> Cell:
    values = _by_seed(results, measure, fault)
    mean = statistics.fmean(values.values()) if values else None
    cell = Cell(mean, None, len(values), None, digits=3 if measure in FINE else 2)
    if len(values) > 1 and not (fault and _has_only_means(results)):
        cell = cell._replace(spread=statistics.stdev(values.values()))
        if not (fault and _has_only_means(against)):
            cell = cell._replace(p=_paired_p(values, _by_seed(against, measure, fault)))
    return cell


def _paired_p(values: dict[int, float], baseline: dict[int, float]) -> float | None:
    """The two-sided paired t-test. There is none if the difference is the same for all seeds."""
    differences = [value - baseline[seed] for seed, value in values.items() if seed in baseline]
    if len(differences) < 2 or math.isclose(min(differences), max(differences), abs_tol=1e-12):
        return None
    t = statistics.fmean(differences) / statistics.stdev(differences) * math.sqrt(len(differences))
    return float(2 * stats.t.sf(abs(t), len(differences) - 1))


def _require_known(asked: Sequence[str], known: Sequence[str], where: str) -> None:
    for name in asked:
        if name not in known:
            raise TdnError(f"These runs have no {name!r}{where}. Give one of: {', '.join(known)}.")


def _by_overrides(
    groups: Groups, keys: list[str], asked: Sequence[str], against: Groups
) -> ResultTable:
    results = [result for group in groups.values() for result in group]
    figures = (pair for result in results for repeat in result.repeats for pair in repeat.items())
    known = [
        *{k: x for k, x in figures if x is not None and k not in ("seed", "diverged", "faults")}
    ]
    measures = [AVERAGES.get(name, name) for name in asked]
    _require_known(measures, known, "")
    usual = dict.fromkeys([*MEASURES, *(result.objective for result in results)])
    measures = measures or [name for name in usual if name is not None and name in known]
    rows = {
        key: [_cell(group, measure, None, against.get(key, ())) for measure in measures]
        for key, group in groups.items()
    }
    return ResultTable("Results", keys, [TITLES.get(name, name) for name in measures], rows)


def _by_fault(
    groups: Groups, keys: list[str], asked: Sequence[str], against: Groups
) -> list[ResultTable]:
    """A table for each figure, with a row for each test run and a column for each setting."""
    results = [result for group in groups.values() for result in group]
    faults = dict.fromkeys(name for result in results for name in result.faults)
    figures = (pair for r in results for measures in r.faults.values() for pair in measures.items())
    known = [*{key: value for key, value in figures if value is not None}]
    if not known:
        raise TdnError("These runs scored no test run, so there is no table by fault.")
    singular = {average: name for name, average in AVERAGES.items()}
    measures = [singular.get(name, name) for name in asked]
    _require_known(measures, known, " by fault")
    if _has_only_means(results):
        warn("Some runs kept only each fault's mean. Run them again for the spread over seeds.")
    columns = [
        ", ".join(row if len(keys) == 1 else map("=".join, zip(keys, row, strict=True)))
        or group[0].settings["model"]
        for row, group in groups.items()
    ]

    def row(measure: str, fault: str | None) -> list[Cell]:
        return [_cell(group, measure, fault, against.get(key, ())) for key, group in groups.items()]

    tables = []
    for measure in measures or [name for name in ("mdr", "far", "auroc") if name in known] or known:
        rows: dict[tuple[str, ...], list[Cell]] = {(name,): row(measure, name) for name in faults}
        overall = row(AVERAGES.get(measure, measure), None)
        if any(cell.count for cell in overall):
            rows["all faults",] = overall
        title = f"{TITLES.get(measure, measure)} by fault"
        tables.append(ResultTable(title, ["fault"], columns, rows))
    return tables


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
                    )._replace(paper=printed.get((data, measure, model), {}).get(vae))
                    for model in columns
                ]
                for measure in measures
                for vae in shapes
            }
            tables.append(ResultTable(f"{plant}: {title}", ["measure", "shape"], columns, rows))
    return tables
