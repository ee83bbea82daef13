"""The short table that ends a run."""

from typing import Any

COLUMNS = {
    "far": "FAR %",
    "mdr": "MDR %",
    "delay": "delay",
    "rmse": "RMSE",
    "alarm_rate": "alarms %",
    "auroc": "AUROC",
    "missed": "missed",
    "told": "told",
    "false_messages": "false",
}
TOTALS = ("missed", "told", "false_messages")  # metrics.json has their sums over the runs.


def fault_table(metrics: dict[str, Any]) -> str:
    if not metrics["faults"]:
        return "There were no test runs to score."
    means: dict[str, Any] = {key: metrics.get(f"a{key}", metrics.get(key)) for key in COLUMNS}
    means |= {key: means[key] / len(metrics["faults"]) for key in TOTALS if means[key]}
    means["missed"] = means["missed"] or None
    rows = [*metrics["faults"].items(), ("mean", means)]
    shown = [key for key in COLUMNS if means[key] is not None] or ["alarm_rate"]
    width = max(len(name) for name, _ in [("fault", {}), *rows])
    lines = ["fault".ljust(width) + "".join(f"{COLUMNS[key]:>10}" for key in shown)]
    for name, measures in rows:
        cells = ("-" if measures[key] is None else f"{measures[key]:.2f}" for key in shown)
        lines.append(name.ljust(width) + "".join(f"{cell:>10}" for cell in cells))
    return "\n".join(lines)
