"""Areas of law. Each area's law is the clipped mean of its own rulings, and α and σ are multiplied by its stake."""

import math

from commonlaw_gym.common.arrays import Observations, Record
from commonlaw_gym.common.jit import helper
from commonlaw_gym.kernel.learner import clip
from commonlaw_gym.kernel.state import AreaLaws, Case
from commonlaw_gym.spaces import encode_count


@helper
def forget(rules: Record, areas: AreaLaws, i: int) -> None:
    """Start every area from no rulings, and half its largest award."""
    for k in range(len(areas.stakes)):
        areas.laws[k, i] = areas.settlements[k, i] = areas.stakes[k] * rules.max_award / 2
        areas.ruling_sums[k, i] = 0.0
        areas.precedents[k, i] = 0
        areas.observed_precedents[k, i] = 0.0


@helper
def offer_settlements(rules: Record, areas: AreaLaws, case: Case) -> None:
    for i in range(len(case.key)):
        area = case.group[i]
        precedents = areas.precedents[area, i]
        spread = rules.noise_std / math.sqrt(precedents) if precedents else math.inf
        case.settlement[i] = areas.settlements[area, i]
        case.error_bound[i] = areas.stakes[area] * min(spread, rules.max_award)


@helper
def learn(rules: Record, areas: AreaLaws, i: int, area: int, ruling: float) -> float:
    """Add a ruling to one area of slot ``i``, and return that area's new law."""
    areas.ruling_sums[area, i] += ruling
    areas.precedents[area, i] += 1
    areas.observed_precedents[area, i] = encode_count(areas.precedents[area, i])
    mean = areas.ruling_sums[area, i] / areas.precedents[area, i]
    areas.laws[area, i] = clip(mean, areas.stakes[area] * rules.max_award)
    if areas.follows_law[area]:
        areas.settlements[area, i] = areas.laws[area, i]
    return areas.laws[area, i]


@helper
def observe(rules: Record, columns: Record, areas: AreaLaws, case: Case, observations: Observations) -> None:
    """Show amounts over the area's own largest award, so that they hide its stake. Add each area's precedents."""
    count = len(areas.stakes)
    first = observations.shape[1] - count
    for i in range(len(observations)):
        largest_award = areas.stakes[case.group[i]] * rules.max_award
        if rules.observe_settlement:
            observations[i, columns.settlement] = case.settlement[i] / largest_award
        observations[i, columns.error_bound] = case.error_bound[i] / largest_award
        for k in range(count):
            observations[i, first + k] = areas.observed_precedents[k, i]
