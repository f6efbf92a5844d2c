"""Env seeds for scoring, for model selection and for training, in ranges that never meet.

Consecutive env seeds share all but one slot of a vector, so a user's seed is not used as one. It picks a
block of 2²⁸ of them instead.
"""

from enum import IntEnum

from commonlaw_gym.common import checks as check

BLOCK = 2**28
MAX_SEED = 2**32 - 1


class Purpose(IntEnum):
    TEST = 1
    VALIDATION = 2
    TRAINING = 3


def first_env_seed(purpose: Purpose, seed: int) -> int:
    return (purpose << 60) + check.integer("seed", seed, 0, MAX_SEED) * BLOCK
