"""An LSTM autoencoder, as an example of a LightningModule that knows nothing of tdn."""

import torch
from lightning.pytorch import LightningModule
from torch import Tensor, nn


class LSTMAutoencoder(LightningModule):
    """Sums a window up in one code, and reconstructs every row of the window from that."""

    def __init__(self, variables: int, hidden: int = 64, code: int = 16, lr: float = 1e-3) -> None:
        super().__init__()
        self.save_hyperparameters()
        self.lr = lr
        self.encoder = nn.LSTM(variables, hidden, batch_first=True)
        self.to_code = nn.Linear(hidden, code)
        self.decoder = nn.LSTM(code, hidden, batch_first=True)
        self.to_rows = nn.Linear(hidden, variables)

    def forward(self, windows: Tensor) -> Tensor:
        """Both the windows and their reconstructions are (batch, window, variables)."""
        codes = self.to_code(self.encoder(windows)[0][:, -1:, :])
        decoded, _ = self.decoder(codes.expand(-1, windows.shape[1], -1))
        return self.to_rows(decoded).flip(1)  # The last row comes first, while it is fresh.

    def training_step(self, windows: Tensor, batch_idx: int) -> Tensor:
        loss = nn.functional.mse_loss(self(windows), windows)
        self.log("train/loss", loss)
        return loss

    def validation_step(self, windows: Tensor, batch_idx: int) -> None:
        self.log("val/loss", nn.functional.mse_loss(self(windows), windows))

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters(), lr=self.lr)
