"""Labelled files, folders of cases, and what a run keeps of them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers.shortcuts import SMALL, split_of, train
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams.plugin_data_pb2 import HParamsPluginData

import tdn

TABLE = ("data=table", "data.train=normal.csv", "data.test=later.csv", "data.label=bad")
CASES = ("data=cases", "data.root=cases", "model=hotelling", "far=1e-6")


def plant(seed):
    frame = pd.DataFrame(np.random.default_rng(seed).normal(size=(400, 3)), columns=list("abc"))
    frame.insert(0, "time", pd.date_range("2024-03-01", periods=400, freq="min"))
    return frame


def three_faults():
    """Found after 2 rows, missed, and found after 6 rows on a tag that is not the one named."""
    later = plant(1).assign(bad=0, cause="none")
    for first, cause in [(50, "a"), (150, ""), (250, "a; b")]:
        later.loc[first : first + 19, ["bad", "cause"]] = 1, cause
    later.loc[52:69, "a"] += 50
    later.loc[256:269, "c"] += 50
    return later


def test_three_faults_in_one_file():
    plant(0).to_csv("normal.csv", index=False)
    three_faults().to_csv("later.csv", index=False)
    metrics = train("run", *TABLE, "data.cause=cause", "model=hotelling", "far=1e-6")
    assert (metrics["delay"], metrics["detected"], metrics["missed"]) == (4, 2, 1)
    scores = tdn.load("run/monitor.tdn").score(three_faults()[["time", *"abc"]])
    right = [*scores.top_variable[50:70].eq("a"), *scores.top_variable[250:270].isin(["a", "b"])]
    assert metrics["isolation"] == pytest.approx(100 * np.mean(right))
    rows = pd.DataFrame(dict(np.load("run/scores/seed0.npz")))
    np.testing.assert_allclose(rows.score, scores.score, rtol=1e-6)
    assert rows.faulty.tolist() == three_faults().bad.tolist() and set(rows.run) == {"later"}


@pytest.mark.parametrize("form", [{}, {"sep": ";", "decimal": ","}, {"encoding": "utf-8-sig"}])
def test_causes_follow_their_rows_in_a_file_with_the_newest_first(form):
    plant(0).assign(cause="").to_csv("normal.csv", index=False)
    three_faults()[::-1].to_csv("later.csv", index=False, **form)
    causes = split_of(*TABLE, "data.cause=cause").test[0].causes
    assert np.flatnonzero(causes[:, 1]).tolist() == [*range(250, 270)] and causes.sum() == 60


def test_an_unknown_cause_is_refused():
    plant(0).to_csv("normal.csv", index=False)
    three_faults().replace("a", "z").to_csv("later.csv", index=False)
    with pytest.raises(tdn.TdnError, match="'z' as a cause"):
        split_of(*TABLE, "data.cause=cause")


def write_case(name, faults):
    folder = Path("cases", name)
    folder.mkdir(parents=True)
    plant(0).to_parquet(folder / "normal.parquet")
    three_faults()[["time", *"abc"]].to_parquet(folder / "later.parquet")
    (folder / "faults.csv").write_text(faults)


def test_a_folder_of_cases():
    write_case("one", "start,end,cause\n2024-03-01 00:52,2024-03-01 01:09,a\n")
    write_case("two", "start,end\n2024-03-01 02:30,2024-03-01 02:49\n")
    metrics = train("run", *CASES)
    one, two = metrics["faults"]["one"], metrics["faults"]["two"]
    assert (one["mdr"], one["isolation"], one["told"], one["false_messages"]) == (0, 100, 1, 1)
    assert (two["missed"], two["isolation"], two["told"], two["false_messages"]) == (1, None, 0, 2)
    assert metrics["false_messages"] == 3


@pytest.mark.parametrize("line", ["01/03/2024,02/03/2024", "2024-03-02,2024-03-01", "2024-03-01,"])
def test_doubtful_times_of_faults_are_refused(line):
    write_case("one", f"start,end\n{line}\n")
    with pytest.raises(tdn.TdnError, match=r"faults\.csv"):
        split_of(*CASES)


def test_tensorboard_has_every_setting_and_no_curve_of_both_phases():
    for folder in ("trained", "cached"):
        train(folder, *SMALL, "logger=tensorboard", "faults.negative=0.25", "compile=false")
        events = EventAccumulator(f"{folder}/tensorboard").Reload()
        curves = set(events.Tags()["scalars"])
        assert "val/loss" not in curves and {"vae/val_loss", "transfer/val_loss"} <= curves
    content = events.PluginTagToContent("hparams")["_hparams_/session_start_info"]
    settings = HParamsPluginData.FromString(content).session_start_info.hparams
    assert settings["faults.negative"].number_value == 0.25
    assert settings["data.train_rows"].number_value == 200
