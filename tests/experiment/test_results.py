import csv
import io
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import ttest_rel

from tdn import TdnError, TdnWarning
from tdn.experiment.results import result_tables
from tdn.reporting.tables import as_csv, as_latex

MINE, PLAIN = [10.0, 14.0, 11.0], [15.0, 17.0, 18.0]


def job(model, values, seed=0, by_seed=True, fault="leak", more=()):
    folder = Path("sweep", str(len(list(Path().glob("sweep/*")))))
    folder.mkdir(parents=True)
    choices = dict.fromkeys(("data", "model", "vae", "monitor", "estimator"), "own")
    overrides = [f"model={model}", f"seed={seed}", *more]
    record = {"choices": choices, "overrides": overrides, "settings": {"objective": "delay"}}
    repeats = [
        {"seed": seed + r, "diverged": False, "amdr": value, "delay": 2 * value}
        | ({"faults": {fault: {"mdr": value}}} if by_seed else {})
        for r, value in enumerate(values)
    ]
    metrics = {"faults": {fault: {"mdr": np.mean(values)}}, "repeats": repeats}
    (folder / "run.json").write_text(json.dumps(record))
    (folder / "metrics.json").write_text(json.dumps(metrics))


def table(**options):
    return result_tables(Path("sweep"), **options)[0]


def test_a_shared_seed_counts_once():
    job("a", [2.0, 3.0, 4.0], seed=1)
    job("a", [1.0, 2.0, 3.0])
    with pytest.warns(TdnWarning, match="counted once: 1, 2"):
        (cell,) = table().rows[()]
    assert (cell.count, cell.mean) == (4, 2.5)


def test_by_fault_has_the_spread_and_scipys_paired_test():
    job("mine", MINE)
    job("plain", [*PLAIN, 99.0])
    found = table(by_fault=True, baseline="plain")
    mine, plain = found.rows["leak",]
    assert mine.spread == pytest.approx(np.std(MINE, ddof=1)) and plain.p is None
    assert mine.p == pytest.approx(ttest_rel(MINE, PLAIN).pvalue)
    first = next(csv.DictReader(io.StringIO(as_csv([found]))))
    assert float(first["p"]) == pytest.approx(mine.p, rel=1e-5) and "3 to 4" in found.legend()


def test_the_baseline_shares_the_other_settings():
    for far, values in [("far=1", PLAIN), ("far=2", PLAIN[::-1])]:
        job("mine", MINE, more=[far])
        job("plain", values, more=[far])
    cell = table(baseline="model=plain").rows["mine", "2"][0]
    assert cell.p == pytest.approx(ttest_rel(MINE, PLAIN[::-1]).pvalue)
    with pytest.raises(TdnError, match="model=plain"):
        table(baseline="nope")


def test_any_metric_and_a_searchs_objective_are_shown():
    job("mine", MINE)
    assert table(metrics=["delay"]).rows[()][0].mean == pytest.approx(2 * np.mean(MINE))
    with pytest.raises(TdnError, match="amdr, delay"):
        table(metrics=["nope"])
    assert table().columns == ["AMDR %"]
    Path("sweep/optimization_results.yaml").touch()
    assert table().columns == ["AMDR %", "delay"]


def test_means_alone_give_no_spread_and_no_test():
    job("mine", MINE)
    job("plain", PLAIN, by_seed=False)
    with pytest.warns(TdnWarning, match="only each fault's mean"):
        mine, plain = table(by_fault=True, baseline="plain").rows["leak",]
    assert plain.mean == pytest.approx(np.mean(PLAIN)) and plain.spread is mine.p is None


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles():
    job("my_model 5% ± <1> λς", MINE, fault="[Kühlung] & $#{}~^\\ 20 °C ç 泵")
    job("*plain_1", PLAIN)
    options = {"baseline": "*plain_1"}
    text = as_latex([table(**options), table(by_fault=True, **options)])
    assert "over 3 repeats" in text
    Path("t.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{text}\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout
