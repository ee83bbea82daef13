"""Random streams that depend on a key alone.

Nothing random is carried from one epoch or repeat to the next. That is why a resumed run, and a
repeat trained on its own, draw exactly what they would have drawn otherwise.
"""

import hashlib

import numpy as np


def derive_seed(*key: int | str) -> int:
    return int.from_bytes(hashlib.sha256(repr(key).encode()).digest()[:8], "little") >> 1


def random_stream(*key: int | str) -> np.random.Generator:
    return np.random.default_rng(derive_seed(*key))
