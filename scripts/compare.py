"""Every model with both monitors, beside PyOD and BibMon, on the same splits. Prints Markdown.

"paper" is monitor=paper with estimator=paper; "dynamic" is monitor=dynamic with
estimator=tracking. Needs the `bench` and `onnx` extras.
"""

import argparse
import dataclasses
import itertools
import warnings

import numpy as np
import torch
from joblib import Parallel, delayed
from other_tools import TOOLS

from tdn.experiment.config import build, compose_config
from tdn.experiment.evaluation import evaluate, summarise
from tdn.experiment.fitting import fit_monitors
from tdn.experiment.training import Training
from tdn.fitting.assemble import in_sample
from tdn.tables.runs import Run, join

DATA = ["numerical", "three_tank", "tep", "skab", "roaming"]
STAGES = {"paper": [], "dynamic": ["monitor=dynamic", "estimator=tracking"]}
MAIN = ["hotelling", "tdn_d2", "tdn_plus", "auto", "lstm_ae"]
OTHERS = ["tdn_d1", "tdn_d3", "tl_fcnn_d1", "vae", "dae", "aae", "kvae", "pca"]
DIGITS = {"F1": 3, "ARMSE": 3, "delay": 0, "clears in": 0}
HEADS = {
    "detection": "detection %",
    "far": "FAR %",
    "f1": "F1",
    "delay": "delay",
    "clear": "clears in",
    "armse": "ARMSE",
    "isolation": "right variable %",
    "normal_far": "long-run FAR %",
    "normal_far_last_half": "its last half",
    "residual_correlation": "correlation",
    "residual_autocorrelation": "autocorrelation",
}


def configured(options, data, *overrides):
    public = options.root and data in ("tep", "skab")
    root = [f"data.root='{options.root}/{data}'"] if public else []
    far = ["far=0.01"] if data == "tep" else []
    quiet = ["progress=false", f"seed={options.seed}"]
    return compose_config([f"data={data}", *root, *far, *quiet, *overrides])


def score(monitor, values):
    return monitor.score_rows(*join([Run("", values)]))


def detection(splits, alarm_functions, pooled):
    """From alarms alone, so that every tool is measured by the same code."""
    alarms, labels, by_fault, fars, delays, clears = [], [], {}, [], [], []
    for split, alarm_on in zip(splits, alarm_functions, strict=True):
        for run in split.test:
            alarms.append(alarm := alarm_on(run))
            labels.append(run.faulty)
            by_fault[run.name] = 100 * alarm[run.faulty].mean()
            fars.append(100 * alarm[~run.faulty].mean())
            delays += np.flatnonzero(alarm[run.faulty])[:1].tolist()
            if not pooled and alarm[-1]:  # End the fault by going on with the run's normal start.
                ended = Run("", np.vstack([run.values, run.values[~run.faulty]]))
                clears.append(np.append(alarm_on(ended)[len(alarm) :], False).argmin())
    alarm, faulty = np.concatenate(alarms), np.concatenate(labels)
    return {
        "faults": by_fault,
        "detection": 100 * alarm[faulty].mean() if pooled else np.mean([*by_fault.values()]),
        "far": 100 * alarm[~faulty].mean() if pooled else np.mean(fars),
        "f1": 2 * (alarm & faulty).sum() / (alarm.sum() + faulty.sum()) if pooled else None,
        "delay": np.median(delays),
        "clear": np.median(clears) if clears else None,
    }


def biases(monitor, split):
    """Two standard deviations on each variable, up and down, on 50 rows before the real faults."""
    last, every, covered = [], [], []
    for case, (j, sign) in enumerate(itertools.product(range(len(split.tags)), (2, -2))):
        values, size = split.test[case % 21].values[:160].copy(), sign * monitor.scaling.spread[j]
        values[110:, j] += size
        scores = score(monitor, values)
        last.append(scores.top[-1] == j)
        every.append(scores.top[110:] == j)
        covered.append(abs(scores.faults[-1, j] - size) <= scores.margins[-1, j])
    shares = [100 * np.mean(x) for x in (last, every, covered)]
    return shares if np.isfinite(scores.margins).all() else [*shares[:2], None]


def pairs(monitor, split):
    """One standard deviation on two variables at once, for every pair and all signs."""
    named, spread, normal = [], monitor.scaling.spread, split.normal[0].values
    cases = itertools.product(
        itertools.combinations(range(5), 2), itertools.product((1, -1), repeat=2)
    )
    for case, (pair, signs) in enumerate(cases):
        values = normal[480 * case :][:1000].copy()
        values[200:, pair] += signs * spread[list(pair)]
        sizes = np.abs(score(monitor, values).faults[200:] / spread).mean(0)
        named.append(set(np.argsort(sizes)[-2:]) == set(pair))
    return [100 * np.mean(named)]


def with_stages(monitor, split, config):
    """The same trained model under other stages, on the rows as they are."""
    values, starts = join(split.train)
    normal = in_sample(monitor.model, monitor.scaling.scale(values), starts, monitor.far)
    scaling = monitor.scaling
    normal.readings = np.abs(scaling.mean[scaling.varying]) / scaling.spread[scaling.varying]
    detector, estimator = (build(config[stage], normal) for stage in ("monitor", "estimator"))
    return dataclasses.replace(monitor, detector=detector, estimator=estimator)


def job(options, data, model, *overrides):
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    config = configured(options, data, *overrides)
    splits, results, monitors = build(config["data"]).splits(), {}, None
    if model in TOOLS:
        tools = [TOOLS[model](join(split.train)[0], config["far"]) for split in splits]
        alarms = [lambda run, tool=tool: tool(run.values) for tool in tools]
        result = detection(splits, alarms, data == "skab")
        for run in splits[0].normal:
            alarm = 100 * alarms[0](run)
            result |= {
                "normal_far": alarm.mean(),
                "normal_far_last_half": alarm[len(alarm) // 2 :].mean(),
            }
        return {(model, ""): result}
    for stages, chosen in STAGES.items():
        if (model, stages) == ("auto", "paper"):
            continue
        config = configured(options, data, f"model={model}", *chosen, *overrides)
        if monitors is None or model == "tdn_plus":  # Its limits come from its own held-out rows.
            monitors = [fit_monitors(split, Training(config))[options.seed] for split in splits]
        else:
            monitors = [with_stages(*each, config) for each in zip(monitors, splits, strict=True)]
        result = summarise(list(map(evaluate, monitors, splits)))
        alarms = [lambda run, m=m: m.score_rows(*join([run])).alarm for m in monitors]
        results[model, stages] = result | detection(splits, alarms, data == "skab")
        if probe := {"tep": biases, "roaming": pairs}.get(data):
            results[model, stages]["probe"] = probe(monitors[0], splits[0])
    return results


def table(title, heads, rows):
    def cell(head, value):
        if isinstance(value, str) or value is None:
            return value or "-"
        return f"{value:.{DIGITS.get(head, 2)}f}"

    lines = [heads, ["---"] * len(heads), *(map(cell, heads, row) for row in rows)]
    print(f"\n## {title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n")


def measures(title, results, keys=HEADS):
    keys = [key for key in keys if any(result.get(key) is not None for result in results.values())]
    rows = [[*name, *map(result.get, keys)] for name, result in results.items()]
    table(title, ["model", "stages", *(HEADS[key] for key in keys)], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--root", help="a folder with tep/ and skab/ (default: download them)")
    parser.add_argument("--data", nargs="+", default=DATA, choices=DATA)
    parser.add_argument("--models", nargs="+", default=[*MAIN, *OTHERS, *TOOLS])
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    def results_of(data, models, *overrides):
        jobs = Parallel(-1)(delayed(job)(options, data, model, *overrides) for model in models)
        return {name: result for each in jobs for name, result in each.items()}

    print("# Models, monitors and other tools\n")
    print("Printed by `scripts/compare.py`. [Beyond the paper](../beyond.md) explains the columns.")
    main_models = [model for model in options.models if model not in OTHERS]
    for data in options.data:
        results = results_of(data, options.models)
        measures(data, results)
        shown = {name: result for name, result in results.items() if name[0] in main_models}
        if data != "skab":
            faults = next(iter(results.values()))["faults"]
            rows = [[fault, *(r["faults"][fault] for r in shown.values())] for fault in faults]
            table(
                f"{data}: detection % by fault",
                ["fault", *(" ".join(n).strip() for n in shown)],
                rows,
            )
        probes = [[*name, *result["probe"]] for name, result in shown.items() if "probe" in result]
        if data == "roaming":
            table(
                "roaming: two faults at once",
                ["model", "stages", "both named first, % of runs"],
                probes,
            )
        if data == "tep":
            heads = ["right variable at row 50, %", "over the 50 rows, %", "interval covers, %"]
            table("tep: a bias of 2 standard deviations", ["model", "stages", *heads], probes)
            for run in ("d00", "d00_te"):
                results = results_of(data, main_models, f"data.fit_on=[{run}]")
                measures(
                    f"tep: fitted on {run}, judged on the other normal run",
                    results,
                    list(HEADS)[-4:],
                )


if __name__ == "__main__":
    main()
