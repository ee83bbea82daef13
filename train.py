"""Train and evaluate: `python train.py model=tdn_d2 vae=v4`. The same as `tdn train`."""

from tdn.cli.train import main

if __name__ == "__main__":
    main()
