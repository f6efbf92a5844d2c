"""The exact results for settlements that ignore the law: against the design's values, a plain induction, and play."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from commonlaw_agents import make_agent
from commonlaw_bench import TASK_SETS, TASKS, evaluate, exact_regret, exact_values, informed_optimum, regret_bound
from commonlaw_bench.suite.tasks import BLIND_LINE
from commonlaw_gym import decode_observation
from commonlaw_gym.common.checks import CommonLawWarning
from commonlaw_gym.maths.clipping import clipped_error
from support import COSTS

ID = "CommonLawAreas-v0"
RUNGS_OF_V2 = [TASKS[name] for name in TASK_SETS["credit-v2"]]
# In the last area a hearing repays its cost on its own case, though no settlement gains from it.
CASES = {"kind": "areas", "stakes": [0.4, 2, 3], "shares": [0.5, 0.3, 0.2], "follows_law": [False, True, False]}
MIXED = {"cases": CASES, "horizon": 60, "mechanism": "compel", "observe_settlement": False}


def solved(task, chance_of_following, discount=1.0):
    """One area's loss under the best policy for a discount. Costs are uniform from 2 to 5."""
    counts = np.arange(31)
    in_court = 320 / task.horizon * np.where(counts, clipped_error(3, 0.5 / np.maximum(counts, 1) ** 0.5), 0.75)
    settled = chance_of_following * in_court + (1 - chance_of_following) * in_court[0]
    losses = np.zeros((2, len(counts)))  # discounted, and whole
    for _ in range(task.horizon):
        losses[0] *= discount
        worth = (settled + losses)[:, :-1] - (in_court + losses)[:, 1:]
        dearest = np.clip(worth[0], 2, 5)
        losses += settled / 4
        losses[:, :-1] += (dearest - 2) / 3 * ((dearest + 2) / 2 - worth) / 4
    return losses[1, 0]


def ratio_of(loss, task):
    return (loss - task.settings(task.horizon).offline_loss) / task.horizon / task.references[task.horizon]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "offline", "best", "rulings", "line", "idle"),
    list(
        zip(
            RUNGS_OF_V2,
            [180.625, 180.156, 180.039, 180.010],
            [0.114983, 0.0274130, 0.00642835, 0.00153942],
            [2.42, 2.88, 3.00, 3.00],
            [1.5016, 1.8314, 1.9372, 1.9882],
            [4.034, 4.264, 4.555, 4.757],
            strict=True,
        )
    ),
    ids=TASK_SETS["credit-v2"],
)
def test_the_rungs_have_their_reference_values(task, offline, best, rulings, line, idle):
    settings = {"horizon": task.horizon, **task.changes, **task.worlds[2]}
    values = exact_values(task.settings(task.horizon, 2))
    assert values.settings.offline_loss == pytest.approx(offline, abs=5e-4) and task.references == {task.horizon: best}
    assert exact_regret("optimal", ID, **settings) == informed_optimum(ID, **settings) == pytest.approx(best, rel=5e-6)
    assert ratio_of(values.least_loss, task) == pytest.approx(1, rel=5e-6) == ratio_of(solved(task, 1) + 180, task)
    assert values.expected_rulings() == pytest.approx([0, 0, rulings, 0], abs=5e-3)
    assert exact_regret("status-quo", ID, **settings) / best == pytest.approx(idle, abs=1e-3)
    frozen = BLIND_LINE[task.name]
    assert frozen == pytest.approx(line, abs=1e-4) and frozen == pytest.approx(
        ratio_of(4 * solved(task, 1 / 4), task), rel=1e-5
    )


@pytest.mark.parametrize(
    ("discount", "ratios"),
    [(0.9, [1.35, 4.26, 4.55, 4.76]), (0.99, [1.01, 1.38, 1.55, 4.76]), (0.999, [1, 1.02, 1.04, 1.49])],
)
def test_what_a_discount_can_reach(discount, ratios):
    """Hearing nothing scores 4.76 on the longest rung."""
    assert [ratio_of(solved(task, 1, discount) + 180, task) for task in RUNGS_OF_V2] == pytest.approx(ratios, abs=0.005)


@pytest.mark.parametrize("costs", COSTS, ids=lambda each: each["kind"])
@pytest.mark.parametrize("name", ["explore-then-commit", "dynamic-compel", "optimal"])
def test_each_exact_regret_is_what_play_gives_by_either_estimator(name, costs):
    with warnings.catch_warnings(record=True, action="always", category=CommonLawWarning) as said:
        score = evaluate(name, ID, 4096, control_variate=True, costs=costs, **MIXED)
    assert bool(said) == (score.regret + 4 * score.stderr < 0)  # Hearing a case beats a law that is ignored.
    exact = exact_regret(name, ID, costs=costs, **MIXED)
    assert abs(score.regret - exact) < 4 * score.stderr and score.estimator == "control variate"
    assert abs(score.sums.regret.mean() - exact) < 4 * stats.sem(score.sums.regret)


@pytest.mark.parametrize("costs", COSTS, ids=lambda each: each["kind"])
def test_the_values_and_the_optimum_agree_where_a_hearing_pays_on_its_own_case(costs):
    settings = MIXED | {"costs": costs, "horizon": 400}
    envs = gym.make_vec(ID, 16, **settings)
    values, agent, observations = exact_values(envs), make_agent("optimal", envs), envs.reset(seed=0)[0]
    regret = (values.least_loss - envs.settings.offline_loss) / 400
    assert exact_regret("optimal", ID, **settings) == pytest.approx(regret, rel=1e-9)
    for _ in range(399):
        actions, advantages = agent.predict(observations)[0], values.advantage(observations)
        assert (actions == (advantages > 0))[abs(advantages) > 1e-4].all()
        observations = envs.step(actions)[0]
    assert decode_observation(observations, envs).precedents_by_area[:, 2].mean() > 20


def test_with_the_settlement_shown_what_assumes_that_it_follows_the_law_declines():
    shown = MIXED | {"observe_settlement": True}
    for compute in (informed_optimum, regret_bound):
        with pytest.raises(ValueError, match="not 'areas that ignore the law'"):
            compute(ID, **shown)
    with pytest.warns(UserWarning, match="control variate needs .* not 'areas that ignore the law'"):
        assert evaluate("optimal", ID, 4, control_variate=True, **shown).estimator == "plain mean"
