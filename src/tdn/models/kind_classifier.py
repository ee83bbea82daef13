"""The network that learns kinds of fault from the events of injected ones."""

from itertools import pairwise

import torch
from lightning import LightningModule
from torch import Tensor, nn
from torch.nn.functional import cross_entropy
from torchmetrics.classification import MulticlassAccuracy

from tdn.arrays import Array
from tdn.monitoring.explain.kinds.verdicts import ANSWERS


class KindClassifier(LightningModule):
    """A batch is the features of examined tags, and their positions in `ANSWERS`."""

    def __init__(
        self,
        mean: list[float],
        spread: list[float],
        hidden: list[int],
        lr: float,
        weight_decay: float,
        jitter: float,
    ) -> None:
        """`mean` and `spread` scale the features. In training they get noise of size `jitter`."""
        super().__init__()
        self.save_hyperparameters()
        self.mean, self.spread = nn.Buffer(torch.tensor(mean)), nn.Buffer(torch.tensor(spread))
        widths = [len(mean), *hidden, len(ANSWERS)]
        self.layers = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(widths))
        self.accuracy = MulticlassAccuracy(len(ANSWERS), average="micro")

    def forward(self, features: Tensor) -> Tensor:
        x = (features - self.mean) / self.spread
        if self.training:
            x = x + self.hparams["jitter"] * torch.randn_like(x)
        *hidden, last = self.layers
        for layer in hidden:
            x = layer(x).relu()
        return last(x)

    def training_step(self, batch: list[Tensor]) -> Tensor:
        features, answers = batch
        return cross_entropy(self(features), answers)

    def validation_step(self, batch: list[Tensor]) -> None:
        features, answers = batch
        logits = self(features)
        self.accuracy.update(logits, answers)
        self.log_dict({"val/loss": cross_entropy(logits, answers), "val/accuracy": self.accuracy})

    def configure_optimizers(self) -> tuple[list, list]:
        lr, decay = self.hparams["lr"], self.hparams["weight_decay"]
        optimizer = torch.optim.AdamW(self.parameters(), lr, weight_decay=decay)
        epochs = self.trainer.max_epochs or 1
        return [optimizer], [torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, epochs)]

    def export(self) -> dict[str, Array]:
        """For `KindNetwork`, with the scaling folded into the first layer."""
        weights = dict(self.layers.state_dict())
        weights["0.weight"] = weights["0.weight"] / self.spread
        weights["0.bias"] = weights["0.bias"] - weights["0.weight"] @ self.mean
        return {name: weight.cpu().numpy() for name, weight in weights.items()}
