"""From what `tdn inspect` suggests to scores, with modes that are text."""

import shlex

import numpy as np
import pandas as pd
import pytest
from helpers.service_rig import TAGS, plant_rows
from helpers.shortcuts import tdn_command

import tdn
from tdn.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::tdn.errors.TdnWarning")
NAMES = np.array(["Off", "PP, 20", "Bad"])


def graded(seed, names=NAMES):
    frame, numbers = plant_rows(1200, seed), np.arange(1200) // 100 % 3
    frame[TAGS[0]] += 20 * numbers
    crews = np.array(["red", "blue"])[np.arange(1200) // 70 % 2]
    return frame.assign(**{"my grade": names[numbers], "crew": crews})


@pytest.mark.parametrize("names", [NAMES, np.array([10, 20, 35])])
def test_the_suggested_flag_fits_a_monitor_that_scores_files_and_feeds(names, tmp_path, capsys):
    normal, new, saved, out = (str(tmp_path / x) for x in ("a.csv", "b.csv", "m.tdn", "s.csv"))
    graded(1, names).to_csv(normal, index=False)
    graded(2, names).to_csv(new, index=False)
    main(["inspect", normal])
    [hint] = [line for line in capsys.readouterr().out.splitlines() if "--modes" in line]
    assert f"({', '.join(map(str, names))})" in hint
    flag = shlex.split(hint.rpartition("fit with: ")[2])
    main(["fit", normal, "-o", saved, "model=hotelling", *flag])
    main(["score", saved, new, "-o", out])
    scores = pd.read_csv(out)
    assert set(scores["state"]) <= {"ok", "alarm"}
    assert scores["alarm"].mean() < 0.03
    fed = tdn_command("score", saved, "-", input=graded(2, names).to_csv(index=False))
    assert fed.stdout == (tmp_path / "s.csv").read_text()
    main(["inspect", new, *flag, "--to", out])
    assert pd.read_csv(out)["my grade"].tolist() == graded(2, names)["my grade"].tolist()


def test_the_note_on_a_dropped_column_of_text_names_the_flag():
    monitor = tdn.fit(graded(1), model="hotelling", modes=["my grade"])
    assert any("--modes" in note and "crew" in note for note in monitor.notes)
    assert sorted(monitor.mode_labels["my grade"].values()) == sorted(NAMES)


def test_a_fleet(tmp_path):
    data, folder, out = (str(tmp_path / x) for x in ("a.csv", "fleet", "s.csv"))
    lines = [graded(seed).drop(columns="crew").assign(line=f"L{seed}") for seed in (1, 2)]
    pd.concat(lines).to_csv(data, index=False)
    main(["fit", data, "-o", folder, "--by", "line", "--modes", "my grade", "model=hotelling"])
    main(["score", folder, data, "-o", out])
    assert (pd.read_csv(out)["state"] == "ok").mean() > 0.97
