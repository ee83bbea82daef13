import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers.shortcuts import ROOT, SMALL, config, correlated, split_of, train
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import tdn
from tdn.experiment.callbacks import EndOfEpoch
from tdn.experiment.config import build
from tdn.models.phase import Phase

CHOICES = [
    f"{path.parent.name}={path.stem}"
    for path in sorted(ROOT.glob("conf/*/*.yaml"))
    if path.parent.name != "fault_kinds"  # A group of kinds.yaml.
]


@pytest.mark.parametrize("choice", CHOICES)
def test_every_config_composes_and_builds(choice):
    if choice == "experiment=search":
        pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    own = choice in ("data=table", "experiment=plant")
    needed = ["data.root=cases"] if choice == "data=cases" else []
    settings = config(choice, *(["data.train=a.csv"] if own else needed))
    assert hasattr(build(settings["data"]), "splits")
    for model in settings["model"].get("candidates", {"": settings["model"]}).values():
        if choice == "model=lstm_ae":  # It is a plain LightningModule.
            assert hasattr(build(model, variables=3), "training_step")
        else:
            assert hasattr(build(model, variables=3, seeds=[0]), "export")


def test_the_run_folder_holds_what_is_promised():
    metrics = train("run", *SMALL, "logger=tensorboard", "figures=true", "repeats=2")
    assert json.loads(Path("run/metrics.json").read_text()).items() >= metrics.items()
    assert metrics["armse"] == pytest.approx(np.mean([r["armse"] for r in metrics["repeats"]]))
    for name in (".hydra/config.yaml", "checkpoints/vae.ckpt", "figures/detection.png"):
        assert Path("run", name).is_file()

    events = EventAccumulator("run/tensorboard").Reload()
    terms = ["vae/loss", "vae/reconstruction", "vae/kl", "transfer/loss", "transfer/mmd"]
    for term in [*terms, "transfer/vae_normal", "transfer/vae_faulty"]:
        assert [event.step for event in events.Scalars(term)] == [12, 13, 25, 26]
    assert events.Scalars("final/amdr")[0].value == pytest.approx(metrics["amdr"])
    assert set(events.Tags()["images"]) == {
        f"figures/{name}" for name in ("detection", "estimation", "correlation")
    }
    assert b"tdn_d2" in events.PluginTagToContent("hparams")["_hparams_/session_start_info"]

    monitor, run = tdn.load("run/monitor.tdn"), split_of(*SMALL).test[4]
    first = train("first", *SMALL)["faults"]["fault05"]
    scores = monitor.score(pd.DataFrame(run.values, columns=monitor.tags))
    errors = (scores.filter(like="fault:").to_numpy() - run.fault) / monitor.scaling.spread
    assert 100 * (1 - scores.alarm[200:].mean()) == pytest.approx(first["mdr"])
    assert np.sqrt(np.mean(errors[200:] ** 2)) == pytest.approx(first["rmse"], rel=1e-3)


def test_d1_alarms_as_hotelling_does():
    frame = pd.DataFrame(split_of().test[4].values, columns=split_of().tags)
    scores = []
    for model in ("tdn_d1", "hotelling"):
        train(model, *SMALL, f"model={model}")
        scores.append(tdn.load(f"{model}/monitor.tdn").score(frame))
    np.testing.assert_allclose(scores[0].score, scores[1].score, rtol=1e-8)
    assert scores[0].alarm.equals(scores[1].alarm) and 0 < scores[0].alarm.mean() < 1


def test_the_seed_decides_the_metrics():
    first, again = train("a", *SMALL), train("b", *SMALL, "output_dir=elsewhere")
    assert first == again != train("c", *SMALL, "seed=1", "data.seed=0")


@pytest.mark.parametrize("phase", ["vae", "transfer"])
def test_an_interrupted_run_resumes_to_the_same_result(phase, monkeypatch):
    overrides = (*SMALL, "epochs=3")
    step, end, trained = Phase.training_step, EndOfEpoch.on_train_epoch_end, []

    def interrupted(self, block, index):
        if (self.phase, self.current_epoch, index) == (phase, 1, 1):
            raise RuntimeError("power cut")
        step(self, block, index)

    def counted(self, trainer, module):
        trained.append((module.phase, module.current_epoch))
        end(self, trainer, module)

    monkeypatch.setattr(EndOfEpoch, "on_train_epoch_end", counted)
    with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="power cut"):
        patch.setattr(Phase, "training_step", interrupted)
        train("cut", *overrides)
    resumed = train("cut", *overrides)
    assert trained == [(name, epoch) for name in ("vae", "transfer") for epoch in range(3)]
    assert resumed == train("whole", *overrides, "output_dir=elsewhere")
    assert Path("cut/monitor.tdn").read_bytes() == Path("whole/monitor.tdn").read_bytes()


def test_a_folder_with_another_run_is_left_alone():
    train("run", *SMALL, "model=hotelling")
    before = {path: path.read_bytes() for path in Path("run").rglob("*.*") if path.is_file()}
    with pytest.raises(tdn.TdnError, match="other settings"):
        train("run", *SMALL, "model=hotelling", "far=0.1")
    assert all(path.read_bytes() == content for path, content in before.items())


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("model=nonsense", "tdn_d1"),
        ("epoch=3", "epoch"),
        ("far=5", "fraction"),
        ("epochs=0", "at least 1"),
        ("lambda_tl=much", "lambda_tl"),
        ("faults.probability=2", "from 0 to 1"),
        ("+data.colour=red", "colour"),
        ("data.train_rows=5", "Too few rows"),
        ("lr=1e9", "diverged"),
    ],
)
def test_a_bad_run_ends_with_its_cause_and_no_metrics(override, message):
    with pytest.raises(tdn.TdnError, match=message):
        train("run", *SMALL, override)
    assert not Path("run/metrics.json").exists()


@pytest.mark.parametrize("truth", ["data.label=bad", "data.onset=50"])
def test_own_files_with_a_label_or_an_onset(truth):
    pd.DataFrame(correlated(300, 3), columns=list("abc")).to_csv("normal.csv", index=False)
    test = pd.DataFrame(correlated(100, 3, seed=1), columns=list("abc"))
    test.loc[50:, "b"] += 100
    test.assign(bad=(test.index >= 50) * 1)[["c", "bad", "a", "b"]].to_csv("leak.csv", index=False)
    files = ("data=table", "data.train=normal.csv", "data.test=leak.csv")
    fault = train("run", "model=hotelling", *files, truth)["faults"]["leak"]
    assert (fault["mdr"], fault["delay"], fault["rmse"]) == (0, 0, None) and fault["far"] < 5
