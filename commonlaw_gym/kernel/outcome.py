"""What a step decided, for each slot.

It is passed as two arrays, one of amounts and one of flags, because each array that Python allocates or hands to
compiled code costs a noticeable share of a step. Their rows are named here, and nowhere else.
"""

from typing import NamedTuple

from commonlaw_gym.common.arrays import Floats, Mask
from commonlaw_gym.common.jit import shared

AMOUNTS, FLAGS = 7, 3
REWARD, SUBSIDY, COURT_COST, SETTLEMENT, AWARD, TRUE_AWARD, SQUARED_ERROR = range(AMOUNTS)
WENT_TO_COURT, COMPELLED, TERMINATED = range(FLAGS)


class Outcome(NamedTuple):
    reward: Floats
    subsidy: Floats
    court_cost: Floats
    settlement: Floats
    award: Floats
    true_award: Floats
    squared_error: Floats
    went_to_court: Mask
    compelled: Mask
    terminated: Mask


@shared
def name_rows(amounts: Floats, flags: Mask) -> Outcome:
    return Outcome(
        reward=amounts[REWARD],
        subsidy=amounts[SUBSIDY],
        court_cost=amounts[COURT_COST],
        settlement=amounts[SETTLEMENT],
        award=amounts[AWARD],
        true_award=amounts[TRUE_AWARD],
        squared_error=amounts[SQUARED_ERROR],
        went_to_court=flags[WENT_TO_COURT],
        compelled=flags[COMPELLED],
        terminated=flags[TERMINATED],
    )
