"""Independent random streams from one seed."""

import zlib

import numpy as np


def stream(seed: int, name: str) -> np.random.Generator:
    """The stream called `name`. Drawing more from one stream never shifts another."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(zlib.crc32(name.encode()),)))
