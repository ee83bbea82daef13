"""LightningModules that know nothing of tdn: a sound one, and several that break the contract."""

import torch
from lightning import LightningModule
from torch import nn

from tdn.models.phase import Phase
from tdn.monitoring.normal.networks.correctors import PolynomialIDN


class Bottleneck(LightningModule):
    def __init__(self, variables):
        super().__init__()
        self.net = nn.Sequential(nn.Linear(variables, 2), nn.Dropout(0.1), nn.Linear(2, variables))

    def forward(self, x):
        return self.net(x)

    def training_step(self, batch, batch_idx):
        return (self.net(batch) - batch).square().mean()

    def configure_optimizers(self):
        return torch.optim.Adam(self.parameters(), 0.01)


class Recorder(Bottleneck):
    batches = []  # noqa: RUF012

    def training_step(self, batch, batch_idx):
        self.batches.append(batch)
        return super().training_step(batch, batch_idx)


class GivesPair(Bottleneck):
    def forward(self, x):
        return self.net(x), x


class Samples(Bottleneck):
    def forward(self, x):
        return self.net(x) + torch.randn_like(x)


class MixesBatch(Bottleneck):
    def forward(self, x):
        return self.net(x - x.mean(0))


class Branches(Bottleneck):
    def forward(self, x):
        return self.net(x) + (1.0 if len(x) == 2 else 0.0)


class WantsLabels(Bottleneck):
    def training_step(self, batch, batch_idx):
        _rows, _labels = batch


class ReturnsNothing(Bottleneck):
    def training_step(self, batch, batch_idx):
        pass


class NoOptimizer(Bottleneck):
    configure_optimizers = LightningModule.configure_optimizers


class StockLayerPhase(Phase):
    phase = "stock"

    def __init__(self, variables, seeds):
        super().__init__(seeds, torch.optim.Adam)
        self.layer = nn.Linear(variables, variables)

    def objective(self, normal, faulty, noise):
        return {"loss": nn.functional.dropout(self.layer(normal)).square().mean((1, 2))}

    def diverged(self):
        return [False]

    def export(self, repeat, z):
        return PolynomialIDN(self.layer.weight.detach().double().numpy()[:2])
