"""ARMSE when a corrector is trained on one kind of input and then used on the other.

This tests one possible cause of the large errors that the paper reports for TL-FCNN.
Arguments are overrides, as for train.py.
"""

import sys

from tdn.experiment.config import build, compose_config
from tdn.experiment.evaluation import evaluate, mean, summarise
from tdn.experiment.fitting import fit_monitors
from tdn.experiment.training import Training
from tdn.networks.fcnn import FCNN
from tdn.networks.idn import IDN


class TrainedOnDiagonal(IDN):
    export = FCNN.export


class TrainedOnRows(FCNN):
    export = IDN.export


print("| trained on | used on | D1 | D2 | D3 |\n" + "| --- " * 5 + "|")
for label, corrector in [("diag(z) | z", "TrainedOnDiagonal"), ("z | diag(z)", "TrainedOnRows")]:
    errors = []
    for model in ("tdn_d1", "tdn_d2", "tdn_d3"):
        swap = f"model.corrector._target_=__main__.{corrector}"
        config = compose_config([f"model={model}", swap, "progress=false", *sys.argv[1:]])
        split = build(config["data"]).splits()[0]
        monitors = filter(None, fit_monitors(split, Training(config)).values())
        errors.append(mean(summarise([evaluate(each, split)])["armse"] for each in monitors))
    print(f"| {label} | {' | '.join(f'{error:.2f}' for error in errors)} |", flush=True)
