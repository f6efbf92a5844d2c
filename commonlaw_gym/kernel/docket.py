"""The docket: each episode's true rule, and each case's features, cost and ruling."""

import math

from commonlaw_gym.common.arrays import Record
from commonlaw_gym.common.jit import helper, inlined
from commonlaw_gym.common.linear import count_up_to, dot_slots
from commonlaw_gym.kernel import state
from commonlaw_gym.kernel.draws import Key, in_ball, normal, normal_cdf, normal_quantile, on_sphere, split, uniform
from commonlaw_gym.kernel.state import AreaLaws, Case, Docket, Episode, Extensions, Scratch

# The index of each draw, under a case's key and under the key of "case 0", the episode's own.
_COST, _FEATURES, _NOISE, _GROUP, _DEPTH, _ROW, _CHANGE, _NEW_RULE = range(8)
_ONE_END, _OTHER_END, _DIRECTION, _ONSET, _AREA_AWARDS = range(5)


@helper
def open_docket(rules: Record, episode: Episode, i: int) -> None:
    """Draw the episode's first rule, and when a new group starts."""
    key = split(episode.key[i], 0)
    draw_rule(rules, episode, i, key)
    onset = rules.earliest_onset + (rules.latest_onset - rules.earliest_onset) * uniform(key, _ONSET)
    episode.onset[i] = int(onset * rules.horizon)


@inlined
def draw_rule(rules: Record, episode: Episode, i: int, key: Key) -> None:
    """Draw f, which runs from one uniform award to another across the ball."""
    n = rules.n_features
    one = rules.max_award * uniform(key, _ONE_END)
    other = rules.max_award * uniform(key, _OTHER_END) if n else one
    on_sphere(split(key, _DIRECTION), episode.true_rule, i, n, abs(other - one) / 2)
    episode.true_rule[n, i] = (one + other) / 2


@helper
def _change_rules(extensions: Extensions | None, rules: Record, episode: Episode, case: Case) -> None:
    """Before each case after the first, the true rule may be drawn afresh."""
    if extensions is None:
        return
    chance = extensions.rates[0].chance_of_change
    changes = 0
    for i in range(len(case.key)):  # This loop is vectorised, and mostly spares the next.
        changes += uniform(case.key[i], _CHANGE) < chance
    i = 0
    while changes:
        if uniform(case.key[i], _CHANGE) < chance:
            changes -= 1
            if 1 < episode.case_number[i] <= rules.horizon:
                draw_rule(rules, episode, i, split(case.key[i], _NEW_RULE))
        i += 1


@helper
def draw_cases(
    rules: Record, docket: Docket, episode: Episode, case: Case, extensions: Extensions | None, scratch: Scratch
) -> None:
    """Draw each slot's features, group and true award."""
    for i in range(len(case.key)):
        case.key[i] = key = split(episode.key[i], episode.case_number[i])
        scratch.keys[i] = split(key, _FEATURES)
    _change_rules(extensions, rules, episode, case)
    if len(docket.table_rows):
        _draw_rows(rules, docket, episode, case)
    elif rules.case_kind == state.BALL or rules.case_kind == state.TWO_GROUPS:
        two_groups = rules.case_kind == state.TWO_GROUPS
        in_ball(scratch.keys, case.x, rules.n_features - 1 if two_groups else rules.n_features, scratch.sums)
        if two_groups:
            _draw_groups(rules, episode, case)
        dot_slots(episode.true_rule, case.x, case.true_award)


@inlined
def _draw_groups(rules: Record, episode: Episode, case: Case) -> None:
    """Only the second group has the last feature, so the first group's rulings say nothing about it."""
    last = rules.n_features - 1
    for i in range(len(case.key)):
        case.group[i] = episode.case_number[i] > episode.onset[i] and uniform(case.key[i], _GROUP) < rules.group_share
        case.x[last, i] = depth = 0.5 + 0.5 * uniform(case.key[i], _DEPTH) if case.group[i] else 0.0
        for j in range(last):
            case.x[j, i] *= math.sqrt(1.0 - depth * depth)


@helper
def draw_area_awards(rules: Record, areas: AreaLaws, episode: Episode, i: int) -> None:
    key = split(split(episode.key[i], 0), _AREA_AWARDS)
    for k in range(len(areas.stakes)):
        areas.true_awards[k, i] = areas.stakes[k] * rules.max_award * uniform(key, k)


@helper
def draw_areas(areas: AreaLaws, case: Case) -> None:
    """Draw each slot's area, which gives its features and its true award."""
    for i in range(len(case.key)):
        case.group[i] = area = count_up_to(areas.cdf, uniform(case.key[i], _GROUP))
        case.true_award[i] = areas.true_awards[area, i]
    for k in range(len(areas.stakes)):
        for i in range(len(case.key)):
            case.x[k, i] = case.group[i] == k


@inlined
def _draw_rows(rules: Record, docket: Docket, episode: Episode, case: Case) -> None:
    count = len(docket.table_rows)
    for i in range(len(case.key)):
        if rules.case_kind == state.REPLAYED_ROWS:
            case.row[i] = (episode.case_number[i] - 1) % count
        elif rules.periods == 1:
            case.row[i] = int(uniform(case.key[i], _ROW) * count)
        else:
            period = (episode.case_number[i] - 1) % count * rules.periods // count
            case.row[i] = min(int((period + uniform(case.key[i], _ROW)) * count / rules.periods), count - 1)
        row = docket.table_rows[case.row[i]]
        case.true_award[i] = row.true_award
        case.group[i] = row.group
        for j in range(rules.n_features):
            case.x[j, i] = docket.table_features[case.row[i], j]


@helper
def draw_costs(rules: Record, docket: Docket, episode: Episode, case: Case) -> None:
    slots = len(case.key)
    if rules.cost_kind == state.UNIFORM:
        low = rules.min_cost
        width = rules.max_cost - rules.min_cost
        for i in range(slots):
            case.cost[i] = low + width * uniform(case.key[i], _COST)
    elif rules.cost_kind == state.DISCRETE:
        for i in range(slots):
            case.cost[i] = docket.cost_values[count_up_to(docket.cost_cdf, uniform(case.key[i], _COST))]
    elif rules.cost_kind == state.LOGNORMAL:
        for i in range(slots):
            case.cost[i] = _bounded_lognormal(rules, split(case.key[i], _COST))
    elif rules.cost_kind == state.SEQUENCE:
        for i in range(slots):
            case.cost[i] = docket.cost_values[(episode.case_number[i] - 1) % len(docket.cost_values)]
    elif rules.cost_kind == state.COLUMN:
        for i in range(slots):
            case.cost[i] = rules.cost_scale * docket.table_rows[case.row[i]].cost


@helper
def _bounded_lognormal(rules: Record, key: Key) -> float:
    attempt = 0
    cost = -1.0
    while not rules.min_cost <= cost <= rules.max_cost:
        cost = rules.median_cost * math.exp(rules.log_cost_std * normal(key, attempt))
        attempt += 1
    return cost


@inlined
def draw_ruling(rules: Record, docket: Docket, episode: Episode, case: Case, i: int, noise_std: float) -> float:
    """What the court finds: y = f(x) + N(0, σ²), or a table's recorded award."""
    if len(docket.table_rows):
        ruling = docket.table_rows[case.row[i]].ruling
        episode.latest_noise[i, 1] = ruling - case.true_award[i]
        return ruling
    bias = 0.0
    chance = noise_std * normal(case.key[i], _NOISE)
    rho = rules.cost_correlation
    if rho != 0.0:
        bias = noise_std * rho * normal_quantile(_cost_quantile(rules, case, i))
        chance *= math.sqrt(1.0 - rho * rho)
    episode.latest_noise[i, 0] = bias
    episode.latest_noise[i, 1] = chance
    return case.true_award[i] + (bias + chance)


@helper
def _cost_quantile(rules: Record, case: Case, i: int) -> float:
    """F(c), with a uniform draw inside an atom. Costs other than lognormal ones were made from that very draw."""
    if rules.cost_kind != state.LOGNORMAL:
        return uniform(case.key[i], _COST)
    bottom, top = _lognormal_cdf(rules, rules.min_cost), _lognormal_cdf(rules, rules.max_cost)
    return (_lognormal_cdf(rules, case.cost[i]) - bottom) / (top - bottom)


@helper
def _lognormal_cdf(rules: Record, cost: float) -> float:
    return normal_cdf(math.log(max(cost, 1e-300) / rules.median_cost) / rules.log_cost_std)
