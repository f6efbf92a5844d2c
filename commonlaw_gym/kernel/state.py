"""The arrays that the kernel works on.

A slot is one env of a vector. It is the last axis of every array, so that a loop over the slots
compiles to vector instructions. p = n + 1 counts the intercept.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from commonlaw_gym.common.arrays import Floats, Integers, Mask, Records, record_type
from commonlaw_gym.common.jit import shared

Keys = NDArray[np.uint64]

BOTH, COMPEL, SUBSIDY = range(3)
BALL, TWO_GROUPS, SAMPLED_ROWS, REPLAYED_ROWS, PLUGIN_CASES, AREAS = range(6)
UNIFORM, DISCRETE, LOGNORMAL, SEQUENCE, COLUMN, PLUGIN_COSTS = range(6)


RULES = record_type(
    horizon=np.int64,
    n_features=np.int64,
    max_award=np.float64,
    noise_std=np.float64,
    mechanism=np.int64,
    subsidy_weight=np.float64,
    compulsion_penalty=np.float64,
    case_kind=np.int64,
    periods=np.int64,  # of a table whose rows are sampled
    group_share=np.float64,
    earliest_onset=np.float64,
    latest_onset=np.float64,
    cost_kind=np.int64,
    min_cost=np.float64,
    max_cost=np.float64,
    cost_scale=np.float64,  # for a table's column; the other kinds arrive scaled
    median_cost=np.float64,
    log_cost_std=np.float64,
    cost_correlation=np.float64,
    observe_cost=np.bool_,
    observe_horizon=np.bool_,
    observe_settlement=np.bool_,
    uniform_bound=np.bool_,
)


class Docket(NamedTuple):
    """What cases and costs are drawn from. Never written, and shared by all slots."""

    cost_values: Floats
    cost_cdf: Floats  # at each value but the last
    table_features: Floats
    table_rows: Records


class Episode(NamedTuple):
    key: Keys
    true_rule: Floats  # (p, slots)
    onset: Integers  # the last case number before a second group may arrive
    case_number: Integers
    precedents: Integers
    observed_precedents: Floats
    total_loss: Floats
    latest_noise: Floats  # (slots, 2): of the latest ruling, the part that its cost implies, and the rest


class Case(NamedTuple):
    """The case at hand."""

    key: Keys
    x: Floats  # (p, slots): x̃ = [x, 1]
    cost: Floats
    true_award: Floats
    settlement: Floats
    error_bound: Floats
    group: Integers
    row: Integers


class Law(NamedTuple):
    """The learner. X and Y are the paper's: the cases heard in court, and their rulings."""

    coefficients: Floats  # (p, slots): the rule in force
    root: Floats  # (p, p, slots or a few more): S, with SᵀS = (XᵀX)⁺; its rows from `rank` on are 0
    rank: Integers
    # These are used a slot at a time, so the slot comes first.
    least_squares: Floats  # (slots, p): the fit without the norm constraint
    basis: Floats  # (slots, p, p): its first `rank` rows are an orthonormal basis of the rulings' span


class Constraint(NamedTuple):
    """What only the norm-constrained learner keeps."""

    gram: Floats  # (slots, p, p): XᵀX
    moment: Floats  # (slots, p): XᵀY


class Extensions(NamedTuple):
    """What only the settings beyond the paper keep. Each has no effect while its setting is None."""

    rates: Records  # (1,): a rule's chance of changing, the growth of `staleness` with each case, and the budget
    staleness: Floats  # by this factor the law's root is due to grow, for the cases since the latest ruling
    weight: Floats  # the sum of the rulings' weights, as it was at the latest one
    budget_left: Floats


class AreaLaws(NamedTuple):
    """What only areas of law keep, in place of the one law. The last six have the axes (area, slot)."""

    stakes: Floats
    follows_law: Mask
    cdf: Floats  # at each area but the last
    true_awards: Floats
    laws: Floats
    settlements: Floats  # They are the laws, except in an area that ignores its law.
    ruling_sums: Floats
    precedents: Integers
    observed_precedents: Floats


class Scratch(NamedTuple):
    keys: Keys
    heard: Integers
    sums: Floats  # (slots,)
    vectors: Floats  # (p + 2, p), and at least three rows


class World(NamedTuple):
    rules: Records  # (1,)
    columns: Records  # (1,): the place of each entry of an observation
    actions: Floats  # (1 or 2, slots)
    docket: Docket
    episode: Episode
    case: Case
    law: Law
    constraint: Constraint | None
    extensions: Extensions | None
    areas: AreaLaws | None
    scratch: Scratch


# What a step decided travels as two arrays, one of amounts and one of flags, because each array that Python allocates
# or hands to compiled code costs a noticeable share of a step. The rows that go to `info` are in its order.
AMOUNTS = 7
FLAGS = 3
REWARD, OFFER, COURT_COST, SETTLEMENT, AWARD, TRUE_AWARD, SQUARED_ERROR = range(AMOUNTS)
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
        subsidy=amounts[OFFER],
        court_cost=amounts[COURT_COST],
        settlement=amounts[SETTLEMENT],
        award=amounts[AWARD],
        true_award=amounts[TRUE_AWARD],
        squared_error=amounts[SQUARED_ERROR],
        went_to_court=flags[WENT_TO_COURT],
        compelled=flags[COMPELLED],
        terminated=flags[TERMINATED],
    )
