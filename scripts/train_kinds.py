"""Train the network that tells kinds of fault apart. It takes overrides of conf/kinds.yaml."""

from pathlib import Path

import hydra
from safetensors.numpy import save_file
from threadpoolctl import threadpool_limits

from tdn.experiment.kinds.training import examples, train


@hydra.main("../conf", "kinds", version_base="1.3")
def main(config):
    with threadpool_limits(1):
        module = train(config, examples(config, "training"), examples(config, "validation"))
    Path(config.weights).parent.mkdir(parents=True, exist_ok=True)
    save_file(module.export(), config.weights)
    accuracy = module.trainer.callback_metrics["val/accuracy"]
    print(f"Wrote {config.weights}. It is right on {accuracy:.1%} of the validation examples.")


if __name__ == "__main__":
    main()
