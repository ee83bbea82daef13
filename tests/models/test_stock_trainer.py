import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch
from hydra.utils import instantiate
from lightning import Trainer
from torch.utils.data import DataLoader, TensorDataset

from tdn import TdnError, TdnWarning
from tdn.data.faults import ManySizedFaults, RandomFaults
from tdn.data.modules import PlantData
from tdn.data.table import TableFiles
from tdn.experiment.config import build, compose_config
from tdn.experiment.stock import monitor_of
from tdn.models.baselines import AAE, DAE, KVAE
from tdn.models.normal_mixture import NormalMixture
from tdn.models.tdn_plus import TDNPlus
from tdn.models.transfer import TDN
from tdn.models.vae import VAE
from tdn.networks.fcnn import FCNN
from tdn.networks.idn import IDN

Z = np.random.default_rng(0).standard_normal((64, 3))
ROWS = torch.tensor(Z, dtype=torch.float32)
RUNS = Path(__file__).parents[1] / "fixtures/v1/runs"
SMALL = {"encoder": [[4, "tanh"]], "latents": 2, "decoder": [[4, "sigmoid"]]}


def trainer(epochs=2, **options):
    quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
    return Trainer(max_epochs=epochs, accelerator="cpu", **quiet, **options)


def fitted(module):
    trainer().fit(module, DataLoader(ROWS, 16, shuffle=True), DataLoader(TensorDataset(ROWS), 64))
    return module


def validation_loss(module):
    return trainer().validate(module, DataLoader(ROWS, 64), verbose=False)[0]["val/loss"]


def weights(module):
    return torch.cat([weight.detach().flatten() for weight in module.parameters()])


MODULES = {
    "vae": lambda: VAE(3, [4, 5], partial(torch.optim.Adam, lr=np.float64(0.01)), SMALL, 0.5),
    "dae": lambda: DAE(3),
    "aae": lambda: AAE(3, adversarial_weight=0.3),
    "kvae": lambda: KVAE(3),
    "tdn": lambda: TDN(teacher=fitted(VAE(3, [1, 2], shape=SMALL, kl_weight=0.2))),
    "tl_fcnn": lambda: TDN(
        teacher=fitted(KVAE(3)),
        corrector=partial(FCNN, hidden=[(4, "tanh")]),
        faults=ManySizedFaults(0.5, 1, 2),
    ),
    "mixture": NormalMixture,
    "tdn_plus": lambda: TDNPlus(3, mixture=fitted(NormalMixture())),
}


@pytest.mark.parametrize("name", MODULES)
def test_it_trains_validates_and_loads_from_its_own_checkpoint(name):
    module = MODULES[name]()
    before = None if name == "mixture" else weights(module)
    path = fitted(module).trainer.checkpoint_callback.best_model_path
    torch.load(path, weights_only=True)
    loaded = type(module).load_from_checkpoint(path)
    assert loaded.hparams == module.hparams
    assert validation_loss(loaded) == validation_loss(module)
    if before is not None:
        assert not torch.equal(weights(module), before)
        np.testing.assert_array_equal(loaded.export(0, Z)(Z)[0], module.export(0, Z)(Z)[0])
        assert type(loaded.configure_optimizers()) is type(module.configure_optimizers())


def test_the_teacher_stays_frozen():
    vae = fitted(VAE(3))
    before = weights(vae)
    fitted(TDN(teacher=vae, optimizer=partial(torch.optim.AdamW, weight_decay=0.5)))
    assert torch.equal(weights(vae), before)


def test_a_first_phase_must_be_trained_and_must_match():
    with pytest.warns(TdnWarning, match="not trained"):
        fitted(TDN(3))
    with pytest.raises(TdnError, match="not trained"):
        fitted(TDNPlus(3))
    with pytest.raises(TdnError, match="other variables"):
        TDN(4, teacher=VAE(3))


def test_resuming_with_injected_faults_equals_an_unbroken_run():
    def run(epochs, checkpoint=None):
        model = TDN(teacher=vae)
        data = PlantData(TableFiles(train=Z), faults=RandomFaults(0.3, 1, 5))
        trainer(epochs).fit(model, data, ckpt_path=checkpoint)
        return model

    vae = fitted(VAE(3, shape=SMALL))
    checkpoint = run(1).trainer.checkpoint_callback.best_model_path
    assert torch.equal(weights(run(3, checkpoint)), weights(run(3)))


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("vae", VAE),
        ("dae", DAE),
        ("aae", AAE),
        ("kvae", KVAE),
        ("tdn_d2", TDN),
        ("tdn_plus", TDNPlus),
    ],
)
def test_the_defaults_are_those_of_the_config(name, kind):
    configured = build(compose_config([f"model={name}"])["model"], variables=3, seeds=[0])
    for ours, theirs in zip(kind(3).phases(), configured.phases(), strict=True):
        settings = [json.loads(json.dumps(dict(x.hparams))) for x in (ours, theirs)]
        for each in settings:  # These two are compared by what they build.
            each.pop("teacher", None)
            each.pop("corrector", None)
        assert settings[0] == settings[1]
    assert torch.equal(weights(kind(3)), weights(configured))
    if kind is TDN:
        assert kind(3).corrector.network.activations == configured.corrector.network.activations


class OwnIDN(IDN):
    pass


def test_a_class_of_ones_own_is_not_built_on_a_files_word():
    own = {"corrector": OwnIDN, "optimizer": lambda weights: torch.optim.SGD(weights, 1e-4)}
    module = fitted(TDN(teacher=fitted(VAE(3, shape=SMALL)), **own))
    path = module.trainer.checkpoint_callback.best_model_path
    with pytest.raises(TdnError, match=r"corrector=\.\.\."):
        TDN.load_from_checkpoint(path)
    loaded = TDN.load_from_checkpoint(path, corrector=OwnIDN)
    assert torch.equal(weights(loaded), weights(module))
    with pytest.raises(TdnError, match=r"optimizer=\.\.\."):
        loaded.configure_optimizers()


@pytest.mark.parametrize(
    ("kind", "name"),
    [(VAE, "tdn_d2/vae"), (TDN, "tdn_d2/transfer"), (TDNPlus, "tdn_plus/gate")],
)
def test_a_checkpoint_without_hyperparameters_loads_with_arguments(kind, name):
    run, phase = name.split("/")
    path = RUNS / run / "checkpoints" / f"{phase}.ckpt"
    stored = torch.load(path, weights_only=True)["state_dict"]
    model = json.loads((RUNS / run / "run.json").read_text())["settings"]["model"]
    made = instantiate(model["teacher"] if kind is VAE else model, _partial_=True, _convert_="all")
    loaded = kind.load_from_checkpoint(path, variables=3, **made.keywords)
    for key, weight in loaded.named_parameters():
        assert torch.equal(weight, stored[key])


def test_a_mixture_without_hyperparameters_loads():
    mixture = NormalMixture.load_from_checkpoint(RUNS / "tdn_plus/checkpoints/mixture.ckpt")
    assert np.isfinite(validation_loss(mixture))


def test_the_mixture_learns_from_a_shuffled_loader_what_it_learns_from_the_rows():
    direct = NormalMixture()
    trainer().fit(direct, direct.data(ROWS.double().numpy()))
    np.testing.assert_array_equal(fitted(NormalMixture()).chosen(0).noise, direct.chosen(0).noise)


def test_a_monitor_of_a_trained_module_alarms_in_engineering_units():
    values = np.random.default_rng(1).normal(50, 3, (600, 3))
    data = PlantData(TableFiles(train=values), batch_size=128)
    model = TDNPlus(3)
    for phase in model.phases():
        trainer().fit(phase, data)
    monitor = monitor_of(model, data, ["far=0.02"])
    assert np.mean(monitor.score(values[480:])["alarm"]) < 0.1
    assert np.mean(monitor.score(values[480:] + np.array([0, 30, 0]))["alarm"]) > 0.95
    with pytest.raises(TdnError, match="no effect"):
        monitor_of(model, data, ["epochs=3"])


def test_a_loaded_mixture_teaches_the_gate_as_the_trained_one_does():
    mixture = fitted(NormalMixture())
    loaded = NormalMixture.load_from_checkpoint(mixture.trainer.checkpoint_callback.best_model_path)
    gates = [TDNPlus(3, mixture=each) for each in (mixture, loaded)]
    for gate in gates:
        trainer().fit(gate, DataLoader(ROWS, 16))
    assert torch.equal(*map(weights, gates))


def test_predict_names_the_way_to_score():
    with pytest.raises(TdnError, match="monitor_of"):
        trainer().predict(VAE(variables=3), DataLoader(ROWS, 64))
