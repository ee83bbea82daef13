"""Train and evaluate: `python train.py model=tdn_d2 vae=v4`. The same as `tdn train`."""

import sys

from tdn.cli.main import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
