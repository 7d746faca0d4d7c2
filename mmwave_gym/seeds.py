"""Seed ranges that keep training, tuning and reporting apart, and the keys that name drops."""

import numpy as np

# Training uses seeds below VALIDATION_SEED, tuning those below TEST_SEED, reports the rest.
VALIDATION_SEED = 1_000_000_000
TEST_SEED = 2_000_000_000


def next_key(generator: np.random.Generator) -> int:
    """The 64 bits that name the generator's next drop.

    NumPy keeps raw PCG64 output stable across its versions, unlike its distributions.
    """
    return generator.bit_generator.random_raw()


def has_test_seed(generator: np.random.Generator) -> bool:
    """Whether it began from one. Without a seed it has 128 random bits, which count as training."""
    seed = getattr(generator.bit_generator.seed_seq, "entropy", None)
    return isinstance(seed, int) and TEST_SEED <= seed < 2**64
