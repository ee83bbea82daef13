"""The single warnings and log lines of Lightning that do not apply to a run of tdn."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

WARNINGS = (
    # Blocks are few, and their terms are logged at each epoch's end whatever the interval.
    r"The number of training batches \(\d+\) is smaller than the logging interval",
    # The CPU is chosen on purpose: these networks are too small to gain from a GPU.
    r"GPU available but not used",
    # Validation is left out where nobody would see it, and for a phase with batches of its own.
    r"You defined a `validation_step` but have no `val_dataloader`",
    # The mixture is fitted by EM, which needs no optimizer.
    r"`LightningModule.configure_optimizers` returned `None`",
    # The phases of a run share a folder, and a resumed run finds its own files there.
    r"Checkpoint directory .* exists and is not empty",
    # Lightning's own use of a name that torch has deprecated. A user can do nothing about it.
    r"`isinstance\(treespec, LeafSpec\)` is deprecated",
)
LINES = (
    # The same for every phase and trial, and the config says what is used.
    "GPU available:",
    "TPU available:",
    "HPU available:",
    "Using 64-bit",
    # Advertisements.
    "Tip:",
    # The ordinary end, which the progress display shows.
    "`Trainer.fit` stopped: `max_epochs",
    # A VAE from the cache is loaded in this way too, and that is no news.
    "Restoring states from the checkpoint",
    "Restored all states from the checkpoint",
)
LOGGERS = ("lightning.pytorch.utilities.rank_zero", "lightning.fabric.utilities.rank_zero")


@contextmanager
def without_needless_notices() -> Iterator[None]:
    def is_news(record: logging.LogRecord) -> bool:
        return not any(line in record.getMessage() for line in LINES)

    for name in LOGGERS:
        logging.getLogger(name).addFilter(is_news)
    try:
        with warnings.catch_warnings():
            for message in WARNINGS:
                warnings.filterwarnings("ignore", message)
            yield
    finally:
        for name in LOGGERS:
            logging.getLogger(name).removeFilter(is_news)
