"""A law that changes, precedents that fade, and a budget. ``test_dynamics`` holds each step against the reference."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from commonlaw_bench import evaluate
from commonlaw_gym import Settings
from support import COSTS, some_actions

TABLE = {"kind": "table", "path": pd.DataFrame({"award": [1.0, 4, 2, 6, 3, 5]}), "award": "award"}


class Mean:
    def update(self, x, ruling):
        self.award = ruling

    def predict(self, x):
        return 1.0, 1.0


@given(
    budget=st.floats(0, 40),
    costs=st.sampled_from(COSTS),
    mechanism=st.sampled_from(["subsidy", "both"]),
    seed=st.integers(0, 2**32),
)
def test_the_budget_is_never_exceeded(budget, costs, mechanism, seed):
    envs = gym.make_vec("CommonLaw-v0", 4, horizon=60, subsidy_budget=budget, costs=costs, mechanism=mechanism)
    envs.reset(seed=seed)
    paid = np.zeros(4)
    for actions in some_actions(envs.action_space, 60, seed):
        observations, *_, info = envs.step(np.abs(actions))
        paid += info["subsidy"] * info["went_to_court"]
        assert (paid <= budget * (1 + 1e-12)).all()
        assert observations[:, -1] * budget == pytest.approx(budget - paid, abs=1e-5)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"precedent_half_life": 9, "learner": Mean()}, "needs learner='least-squares'"),
        ({"precedent_half_life": 0}, "precedent_half_life.* must be"),
        ({"rule_lifetime": 0.5}, "rule_lifetime.* must be"),
        ({"rule_lifetime": 9, "cases": TABLE}, "use its option periods"),
        ({"subsidy_budget": -1}, "subsidy_budget.* must be"),
        ({"subsidy_budget": 5, "mechanism": "compel"}, "Compulsion spends none"),
    ],
)
def test_nonsense_is_refused(settings, said):
    with pytest.raises(ValueError, match=said):
        gym.make("CommonLaw-v0", **settings)


def test_fading_and_a_budget_work_on_a_table():
    env = gym.make("CommonLaw-v0", cases=TABLE | {"features": []}, precedent_half_life=1, subsidy_budget=0)
    env.reset(seed=0)
    bound = env.unwrapped.observation_names.index("error_bound")
    observations = [env.step([t == 0, 1])[0] for t in range(3)]
    assert observations[1][bound] / observations[0][bound] == pytest.approx(2**0.5)
    assert observations[0][-1] == 0


@pytest.mark.parametrize("rulings_meanwhile", [False, True])
def test_the_court_learns_again_after_ten_million_cases_of_neglect(rulings_meanwhile):
    """Nobody sues unasked at these costs. Meanwhile the court hears nothing, or nothing from the rare group.

    Without the safeguards, fading would overflow within 220,000 cases. With them the state then stays as it is, so the
    cases after those are skipped.
    """
    env = gym.make(
        "CommonLaw-v0",
        horizon=10**7,
        cases={"kind": "rare-group", "share": 0.1},
        costs={"kind": "fixed", "value": 100},
        mechanism="compel",
        noise_std=0.01,
        precedent_half_life=100,
    ).unwrapped
    observation, _ = env.reset(seed=0)
    errors = []
    resumed = 10**7 - 1000
    for t in (*range(220_000), *range(resumed, 10**7)):
        if t == resumed:
            env._engine.world.episode.case_number[:] = t + 1
        is_taught = t < 300 or t >= 10**7 - 300
        keeps_up = rulings_meanwhile and t % 50 == 0 and observation[1] == 0
        observation, _, _, _, info = env.step(int(is_taught or keeps_up))
        if t % 2000 == 0 or t >= 10**7 - 100:
            assert observation in env.observation_space
            errors.append(abs(info["settlement"] - info["true_award"]))
    assert max(errors[-100:]) < 0.02 and np.isfinite(info["regret"])


def test_the_offline_loss_pays_for_each_expected_rule():
    assert Settings.parse(rule_lifetime=1000).offline_loss == pytest.approx(3 * (1 + 1999 / 1000))


@pytest.mark.parametrize(
    ("env_id", "settings", "agent", "loss", "stderr"),
    [
        ("CommonLaw-v0", {"rule_lifetime": 1000}, "status-quo", 0.837, 0.007),
        ("CommonLaw-v0", {"rule_lifetime": 1000}, "dynamic-compel", 0.544, 0.003),
        ("CommonLawChanging-v0", {}, "status-quo", 0.439, 0.002),
        ("CommonLawChanging-v0", {}, "explore-then-commit", 0.503, 0.003),
        ("CommonLawBudget-v0", {}, "subsidy-sampling", 0.284, 0.002),
    ],
)
def test_losses_equal_those_of_a_separate_numpy_model(env_id, settings, agent, loss, stderr):
    ours = loss_of(agent, env_id, **settings)
    assert ours[0] == pytest.approx(loss, abs=4 * np.hypot(stderr, ours[1]))


@pytest.mark.slow
@pytest.mark.parametrize(("env_id", "simple_rule"), [("CommonLawChanging-v0", 0.323), ("CommonLawBudget-v0", 0.160)])
def test_the_planner_beats_simple_tuned_rules(env_id, simple_rule):
    loss, stderr = loss_of("planner", env_id, episodes=16_384)
    assert loss + 2 * stderr < simple_rule


def loss_of(agent, env_id, episodes=2048, **settings):
    result = evaluate(agent, env_id, episodes=episodes, **settings)
    return result.regret + gym.make(env_id, **settings).unwrapped.settings.offline_loss / 2000, result.stderr
