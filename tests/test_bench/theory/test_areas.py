"""The exact results for areas of law: against the design's values, a joint induction, and play."""

import itertools
from functools import cache

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from commonlaw_agents import make_agent
from commonlaw_agents.planning import induction, optimal
from commonlaw_bench import TASK_SETS, TASKS, evaluate, exact_regret, exact_values, informed_optimum
from commonlaw_bench.suite.tasks import STAKE_BLIND_LINE
from commonlaw_gym import Settings, decode_observation
from commonlaw_gym.maths.clipping import clipped_error
from support import COSTS

ID = "CommonLawAreas-v0"
THREE = {"cases": {"kind": "areas", "stakes": [0.4, 2, 5], "shares": [0.5, 0.3, 0.2]}, "horizon": 60}
CREDIT = [TASKS[name] for name in TASK_SETS["credit"]]


@pytest.mark.parametrize(
    ("name", "regret", "rulings"),
    [("status-quo", 0.514532, [1, 1, 8.99, 32.39]), ("optimal", 0.306401, [11.37, 11.60, 19.78, 32.40])],
)
def test_the_id_has_its_reference_values(name, regret, rulings):
    assert exact_regret(name, ID) == pytest.approx(regret, abs=5e-7)
    visits = evaluate(name, ID, 1024).sums.group_visits
    assert (abs(visits.mean(1) - rulings) <= 4 * stats.sem(visits, axis=1) + 0.005).all()


@pytest.mark.parametrize("costs", COSTS, ids=lambda each: each["kind"])
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("status-quo", {}),
        ("explore-then-commit", {"compulsion_penalty": 2}),
        ("dynamic-compel", {"mechanism": "compel"}),
        ("subsidy-sampling", {"mechanism": "subsidy"}),
        ("optimal", {}),
        ("optimal", {"mechanism": "compel", "observe_cost": False}),
        ("optimal", {"mechanism": "subsidy", "observe_cost": False}),
    ],
)
def test_each_exact_regret_is_what_play_gives(name, settings, costs):
    score = evaluate(name, ID, 2048, control_variate=True, costs=costs, **THREE, **settings)
    assert abs(score.regret - exact_regret(name, ID, costs=costs, **THREE, **settings)) < 4 * score.stderr


def test_the_planner_is_the_optimum():
    assert evaluate("planner", ID, 8, **THREE).regret == evaluate("optimal", ID, 8, **THREE).regret


@pytest.mark.parametrize("costs", COSTS, ids=lambda each: each["kind"])
def test_the_band_of_precedents_does_not_change_an_area_s_plan(costs, monkeypatch):
    settings = Settings.parse(**THREE | {"horizon": 700, "costs": costs})
    usual = [plan.loss for plan in optimal._solve.__wrapped__(settings)]
    monkeypatch.setattr(induction, "likely_precedents", lambda t, *_: (np.zeros(t, int), np.arange(t) + 1))
    assert usual == pytest.approx([plan.loss for plan in optimal._solve.__wrapped__(settings)], rel=1e-12)


def test_the_values_are_those_of_an_induction_over_all_areas_at_once():
    """It does not assume that the areas are separate problems."""
    stakes, shares, horizon, costs = (0.4, 2, 5), (0.5, 0.3, 0.2), 9, (1, 6)

    def q_values(t, counts, area, cost):
        def after(counts):
            error = clipped_error(3, np.array(counts[area] ** -0.5)) if counts[area] else 0.75
            return value_before(t + 1, counts) - stakes[area] ** 2 * float(error)

        return after(counts), after(tuple(m + (k == area) for k, m in enumerate(counts))) - cost

    @cache
    def value_before(t, counts):
        arrivals = itertools.product(range(3), costs)
        return 0 if t > horizon else sum(shares[k] / 2 * max(q_values(t, counts, k, c)) for k, c in arrivals)

    settings = THREE | {"horizon": horizon, "mechanism": "compel", "costs": {"kind": "discrete", "values": costs}}
    envs, rng = gym.make_vec(ID, 32, **settings), np.random.default_rng(0)
    values, observations = exact_values(envs), envs.reset(seed=0)[0]
    for t in range(1, horizon + 1):
        seen = decode_observation(observations, envs)
        rows = zip(seen.precedents_by_area.tolist(), seen.area, seen.cost.round(), strict=True)
        settled, heard = np.array([q_values(t, tuple(counts), area, cost) for counts, area, cost in rows]).T
        assert values.value(observations) == pytest.approx(np.maximum(settled, heard), abs=1e-5)
        assert values.advantage(observations) == pytest.approx(heard - settled, abs=1e-5)
        observations = envs.step(rng.random(32) < np.linspace(0, 1, 32))[0]
    assert not values.value(observations).any() and values.advantage(observations[0]).shape == ()
    assert exact_regret("optimal", ID, **settings) * horizon + envs.settings.offline_loss == pytest.approx(
        -value_before(1, (0, 0, 0))
    )


@pytest.mark.slow
@pytest.mark.parametrize("chance", [0.03, 0.5])
@pytest.mark.parametrize("name", ["ladder-128", "credit-64", "credit-1024"])
def test_a_random_policy_loses_the_advantages_of_its_wrong_decisions_beyond_the_optimum(name, chance):
    task, rng, shortfalls = TASKS[name], np.random.default_rng(0), []
    settings = {"horizon": task.horizon, **task.changes}
    values = exact_values(task.settings(task.horizon))

    def act(observations):
        actions, advantages = rng.random(len(observations)) < chance, values.advantage(observations)
        shortfalls.append(abs(advantages) * (actions != (advantages > 0)))
        return actions

    regrets = evaluate(act, task.env_id, 4096, control_variate=True, **settings).regrets
    per_case = np.reshape(shortfalls, (4, task.horizon, 1024)).mean(1).ravel()  # It plays four batches.
    unexplained = regrets - per_case - exact_regret("optimal", task.env_id, **settings)
    assert abs(unexplained.mean()) < 4 * stats.sem(unexplained) < 0.1 * np.mean(shortfalls)


def test_the_optimum_hears_where_the_advantage_is_positive_and_as_often_as_expected():
    task = TASKS["credit-256"]
    envs = gym.make_vec(ID, 1024, horizon=256, **task.changes)
    values, agent, observations = exact_values(envs), make_agent("optimal", envs), envs.reset(seed=0)[0]
    for _ in range(256):
        actions, advantages = agent.predict(observations)[0], values.advantage(observations)
        assert (actions == (advantages > 0))[abs(advantages) > 1e-5].all()
        observations = envs.step(actions)[0]
    heard = decode_observation(observations, envs).precedents_by_area
    assert (abs(heard.mean(0) - values.expected_rulings()) <= 4 * stats.sem(heard) + 1e-3).all()


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"mechanism": "both"}, "mechanism='compel'"),
        ({"observe_cost": False}, "observe_cost=True"),
        ({"observe_horizon": False}, "observe_horizon=True"),
        ({"cases": "ball"}, "n_features=0"),
        ({"horizon": 10**6}, "more than the 67,108,864 states"),
        ({"horizon": 10**7, "cases": {"kind": "areas", "stakes": range(1, 65)}}, "more than the 67,108,864 states"),
    ],
)
def test_values_that_are_not_known_are_refused(settings, said):
    with pytest.raises(ValueError, match=said):
        exact_values(gym.make(ID, **{"mechanism": "compel"} | settings))


def test_observations_of_another_env_are_refused():
    env = gym.make(ID, mechanism="compel", horizon=50)
    own = env.reset(seed=0)[0]
    for other in (own[1:], np.stack([own, own - 1]), own * np.nan, gym.make(ID, horizon=9).reset()[0]):
        with pytest.raises(ValueError, match="observation"):
            exact_values(env).value(other)


@pytest.mark.parametrize("horizon", [64, 255, 1024])
def test_one_row_of_another_horizon_is_refused_anywhere_in_a_batch(horizon):
    def episode(horizon):
        env = gym.make(ID, horizon=horizon, **CREDIT[1].changes)
        return np.array([env.reset(seed=0)[0], *(env.step(t % 9 == 0)[0] for t in range(horizon))])

    values, own = exact_values(CREDIT[1].settings(256)), episode(256)
    assert values.value(own).shape == (257,)
    for foreign in episode(horizon)[1:-1:7]:
        with pytest.raises(ValueError, match=f"horizon={horizon}, but is read with horizon=256"):
            values.advantage(np.vstack([own, foreign]))


def test_the_control_variate_has_mean_zero_for_a_policy_that_reads_the_settlement():
    """It hears until the settlement is off the ends of the scale, so it stops when it has been lucky."""

    def act(observations):
        return np.abs(observations[:, 4] - 0.5) > 0.35

    settings = THREE | {"mechanism": "compel", "noise_std": 2}
    score = evaluate(lambda rows: act(rows) | (rows[:, 5] == 1), ID, 20_000, control_variate=True, **settings)
    assert abs(score.sums.correction.mean()) < 4 * stats.sem(score.sums.correction) < 0.03 * score.loss * 60


def equal_stakes(task):
    stakes = np.array(task.changes["cases"]["stakes"])
    cases = {"kind": "areas", "stakes": [np.mean(stakes**2) ** 0.5] * 8}
    return task.changes | {"horizon": task.horizon, "cases": cases}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "informed", "best", "line"),
    list(
        zip(
            CREDIT,
            [1.2292, 0.30626, 0.072120, 0.016951],
            [1.23733, 0.308767, 0.072741, 0.0170892],
            [1.635, 1.712, 1.740, 1.742],
            strict=True,
        )
    ),
    ids=TASK_SETS["credit"],
)
def test_the_rungs_have_their_reference_values(task, informed, best, line):
    assert task.references == {task.horizon: pytest.approx(informed, rel=1e-4)}
    assert exact_regret("optimal", ID, horizon=task.horizon, **task.changes) == pytest.approx(best, rel=5e-6)
    frozen = STAKE_BLIND_LINE[task.name]
    assert frozen == pytest.approx(line, abs=5e-4)
    assert informed_optimum(ID, **equal_stakes(task)) / task.references[task.horizon] == pytest.approx(frozen, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("task", CREDIT, ids=TASK_SETS["credit"])
def test_the_best_policy_for_equal_stakes_lands_on_the_stake_blind_line_or_just_above(task):
    """It does not read the settlement, which the line allows for, and which is worth under 2%."""
    blind = make_agent("optimal", Settings.parse(**equal_stakes(task)))
    settings = {"horizon": task.horizon, **task.changes}
    score = evaluate(lambda rows: blind.predict(rows)[0], ID, 1024, control_variate=True, **settings)
    line = STAKE_BLIND_LINE[task.name] * task.references[task.horizon]
    assert line - 4 * score.stderr < score.regret < 1.02 * line + 4 * score.stderr
    assert score.stderr < 0.01 * line


def ratio_of_the_best_policy_for(discount, task):
    """It decides by the discounted loss to come, and is scored by the whole of it."""
    settings = task.settings(task.horizon)
    counts = np.arange(41)
    errors = np.where(counts, clipped_error(3, 0.5 / np.maximum(counts, 1) ** 0.5), 0.75)
    errors = settings.cases.stakes[:, None] ** 2 * errors
    discounted, whole = np.zeros((2, *errors.shape))
    for _ in range(task.horizon):
        discounted *= discount
        dearest = np.clip(-np.diff(errors + discounted), 2, 5)
        heard = (dearest - 2) / 3
        for loss in (discounted, whole):
            change = heard * ((dearest + 2) / 2 + np.diff(errors + loss))
            loss += (errors + np.pad(change, ((0, 0), (0, 1)))) / 8
    return (whole[:, 0].sum() - settings.offline_loss) / task.horizon / task.references[task.horizon]


@pytest.mark.parametrize(
    ("discount", "ratios"),
    [(0.9, [1.07, 1.81, 3.87, 9.10]), (0.99, [1.01, 1.08, 1.49, 2.94]), (0.999, [1.01, 1.01, 1.03, 1.20])],
)
def test_a_short_discount_cannot_reach_the_references_of_the_long_rungs(discount, ratios):
    assert [ratio_of_the_best_policy_for(discount, task) for task in CREDIT] == pytest.approx(ratios, abs=0.005)
