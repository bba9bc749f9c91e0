"""Seeds: one number reproduces a whole run."""

import secrets
import zlib

import numpy as np

from bayes_srm.errors import InputError


def chosen_seed(seed: int | None) -> int:
    if seed is None:
        return secrets.randbelow(10**6)
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**63:
        raise InputError(f"The seed {seed!r} must be a whole number, zero or more and of at most 18 digits.")
    return int(seed)


def generator(seed: int | None, purpose: str = "") -> np.random.Generator:
    """Give the random numbers for a purpose.

    Each purpose has its own stream, so that one answer does not change with what else was asked.
    """
    return np.random.default_rng([chosen_seed(seed), zlib.crc32(purpose.encode(errors="replace"))])
