"""What a person would have been told about known failures: the table of docs/failures.md.

Each folder is a set. Each case in it has normal.parquet, later.parquet and faults.csv.
"""

import argparse
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import tdn
from tdn.data.cases import read_case
from tdn.experiment.failures import count_messages, faulty_and_healthy

COLUMNS = ("faults", "told", "named", "each", "false", "shown", "clear")


def monitor_for(case: Path, name: str, monitors: Path | None) -> tdn.Monitor:
    if monitors is not None:
        return tdn.load(monitors / f"{name}.tdn")
    return tdn.fit(pd.read_parquet(case / "normal.parquet").set_index("time"))


def tally(monitor: tdn.Monitor, case: Path) -> Counter:
    later, faults = read_case(case)
    counts = count_messages(monitor, later, faults)
    is_faulty, is_healthy = faulty_and_healthy(len(later), faults)

    scores = monitor.score(later, keep_index=True)
    has_trend = scores["trend"].fillna("").ne("") if "trend" in scores else np.False_
    is_healthy &= later.notna().any(axis=1).to_numpy()
    counts["faulty"], counts["healthy"] = is_faulty.sum(), is_healthy.sum()
    counts["shown"] = (scores["state"].eq("alarm") | has_trend)[is_faulty].sum()
    counts["clear"] = (scores["state"].eq("ok") & ~has_trend)[is_healthy].sum()
    return counts


def figures(counts: Counter) -> list[str]:
    def share(part: str, whole: str, form: str) -> str:
        return format(counts[part] / counts[whole], form) if counts[whole] else ""

    return [
        *map(str, (counts["faults"], counts["told"], counts["named"] or "")),
        share("during", "told", ".1f"),
        str(counts["false"]),
        share("shown", "faulty", ".0%"),
        share("clear", "healthy", ".0%"),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="+", type=Path)
    parser.add_argument("--monitors", type=Path, help="fitted ones: SET.tdn or SET__CASE.tdn")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print(f"| set | {' | '.join(COLUMNS)} |\n|{' --- |' * (len(COLUMNS) + 1)}")
    for folder in arguments.sets:
        cases = sorted(path.parent for path in folder.rglob("later.parquet"))
        if not cases:
            parser.error(f"there is no later.parquet in or below {folder}")
        total: Counter = Counter()
        for case in cases:
            name = "__".join(case.relative_to(folder.parent).parts)
            total.update(tally(monitor_for(case, name, arguments.monitors), case))
        print(f"| {folder.name} | {' | '.join(figures(total))} |", flush=True)


if __name__ == "__main__":
    main()
