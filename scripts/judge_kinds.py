"""Confusion tables of the network and of the plain rules. See docs/diagnosis.md.

python scripts/judge_kinds.py fault_kinds=modest
python scripts/judge_kinds.py fault_kinds=modest 'histories=[FOLDER,...]'
"""

import warnings

import history_folders
import hydra
import pandas as pd
from safetensors.numpy import load_file
from threadpoolctl import threadpool_limits

import tdn
from tdn.experiment.kinds.training import trials
from tdn.experiment.kinds.trials import MISSED, WRONG_TAG, Trial
from tdn.monitoring.explain.kinds.network import SHIPPED, KindNetwork
from tdn.monitoring.explain.kinds.rules import by_rules
from tdn.monitoring.explain.kinds.verdicts import KINDS
from tdn.seeding import random_stream


def real_trials(config):
    kinds = hydra.utils.instantiate(config.fault_kinds, _convert_="all")
    for folder in history_folders.checked(config.histories):
        monitor = tdn.fit(folder / "normal.parquet", overrides=list(config.fit))
        later = monitor.stream().read(folder / "later.parquet").take(slice(config.faulty_rows))
        yield Trial.run(monitor, later, kinds, random_stream(config.seed, "kinds", folder.name))


def show(name, outcomes):
    injected, said = (pd.Series(column) for column in zip(*outcomes, strict=True))
    right, seen = injected == said, said != MISSED
    print(f"\n{name}: right for {right.mean():.1%} of {len(right)} faults, ", end="")
    print(f"and for {right[seen].mean():.1%} of those that alarmed.")
    named = seen & (said != "unclear")
    print(f"{named.sum()} are named, {right.sum()} of them rightly ({right[named].mean():.1%}).\n")
    columns = [*KINDS, WRONG_TAG, MISSED]
    table = pd.crosstab(injected, said).reindex(KINDS[:-1], columns=columns, fill_value=0)
    print("| injected |", " | ".join(columns), "|\n" + "| --- " * (len(columns) + 1) + "|")
    for kind, counts in table.iterrows():
        print(f"| {kind} |", " | ".join(map(str, counts)), "|")


@hydra.main("../conf", "kinds", version_base="1.3")
def main(config):
    warnings.simplefilter("ignore")
    classifiers = {"network": KindNetwork(load_file(config.judged or SHIPPED)), "rules": by_rules}
    outcomes = {name: [] for name in classifiers}
    simulated = trials(config, "judging", config.plants.judging)
    with threadpool_limits(1):
        for trial in real_trials(config) if config.histories else simulated:
            for name, classify in classifiers.items():
                outcomes[name] += trial.outcomes(classify)
    for name, found in outcomes.items():
        show(name, found)


if __name__ == "__main__":
    main()
