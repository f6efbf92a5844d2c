"""Showing an agent many cases of an episode at once is the same play, with fewer calls."""

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3 as sb3
import torch
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import stats

from commonlaw_agents.registry import POLICIES
from commonlaw_agents.sb3.agent import TrainedAgent
from commonlaw_bench import evaluate
from commonlaw_gym import Settings
from support import COSTS, ROOT

DATED = {"kind": "table", "path": ROOT / "tests/released/dated.csv", "award": "award", "date": "filed", "order": "date"}
WORLDS = [
    *({"n_features": n} for n in (0, 2, 6)),
    {"cases": "shift", "learner": "norm-constrained"},
    {"cases": "rare-group", "error_bound": "uniform", "observe_horizon": False},
    {"cases": {"kind": "areas", "stakes": [0.5, 3, 1]}},
    {"cases": {"kind": "areas", "stakes": [1, 2]}, "observe_settlement": False},
    {"cases": {"kind": "example", "cost": None, "scale": "log"}},
    {"cases": DATED | {"periods": 2}},
    {"subsidy_budget": 9, "subsidy_weight": 0.3, "compulsion_penalty": 0.2},
]


class Hashing:
    """Its action follows from all of an observation, so any entry that is off changes the play."""

    def __init__(self, rate, memoryless):
        self.rate, self.memoryless, self.rows = rate, memoryless, []

    def __call__(self, observations):
        self.rows.append(len(observations))
        draws = (observations.view(np.uint32).astype(np.uint64) * 2654435761).sum(1) % 1009 / 1009
        return np.stack([self.rate - draws, 0.8 * draws**20], axis=1)


@pytest.mark.filterwarnings("ignore::commonlaw_gym.common.checks.CommonLawWarning")
@pytest.mark.parametrize("world", WORLDS)
@settings(max_examples=5)
@example(costs=COSTS[0], horizon=300, episodes=8, rate=0.02, control_variate=True)  # It is sure to look ahead.
@given(
    costs=st.sampled_from(COSTS),
    horizon=st.integers(1, 400),
    episodes=st.integers(2, 40),
    rate=st.sampled_from([0, 0.02, 0.6]),
    control_variate=st.booleans(),
)
def test_every_sum_is_that_of_a_case_at_a_time(world, costs, horizon, episodes, rate, control_variate):
    options = {"episodes": episodes, "horizon": horizon, "costs": costs, "control_variate": control_variate, **world}
    ahead, plain = (evaluate(Hashing(rate, each), **options) for each in (True, False))
    assert ahead.regrets.tolist() == plain.regrets.tolist()
    for name, sums in plain.sums._asdict().items():
        assert getattr(ahead.sums, name) == pytest.approx(sums, rel=1e-12, abs=1e-9), name


def test_a_long_docket_takes_few_calls_and_wastes_few_rows():
    evaluate(agent := Hashing(0.002, True), episodes=16, horizon=20_000, cost_scale=3)
    assert len(agent.rows) < 20_000 / 20 and sum(agent.rows) < 1.4 * 16 * 20_000


@pytest.mark.parametrize(
    "options",
    [{"rule_lifetime": 50}, {"precedent_half_life": 50}, {"wrap": lambda env: env}],
    ids=lambda each: next(iter(each)),
)
def test_each_episode_keeps_its_row_where_a_settled_case_may_change_something(options):
    evaluate(agent := Hashing(0, True), episodes=3, horizon=99, **options)
    assert agent.rows == [3] * 99


def test_a_model_that_samples_has_the_same_distribution_of_scores():
    model = sb3.PPO("MlpPolicy", gym.make("CommonLaw-v0"), seed=0)
    model.policy.action_net.bias.data[:] = torch.tensor([-2.0, -1.0])
    ahead, plain = (
        [evaluate(agent, episodes=64, seed=seed, horizon=300).to_frame() for seed in range(4)]
        for agent in (model, lambda rows: model.predict(rows)[0])
    )
    for name in ("regret", "court_visits", "subsidy_paid"):
        pairs = (np.concatenate([frame[name] for frame in frames]) for frames in (ahead, plain))
        assert 1e-3 < stats.ttest_rel(*pairs).pvalue < 1


def test_only_agents_that_are_known_to_have_no_memory_are_looked_ahead_for():
    class Mine(sb3.PPO):
        pass

    env = gym.make("CommonLaw-v0")
    patched, declared = sb3.PPO("MlpPolicy", env), Mine("MlpPolicy", env)
    patched.predict, declared.memoryless = patched.predict, True
    known = [sb3.PPO("MlpPolicy", env), sb3.SAC("MlpPolicy", env, buffer_size=1), declared]
    others = [Mine("MlpPolicy", env), patched, sb3.PPO("MlpPolicy", env, use_sde=True)]
    others.append(sb3_contrib.RecurrentPPO("MlpLstmPolicy", env))
    found = [TrainedAgent(model, Settings.parse(), None).memoryless for model in (*known, *others)]
    assert found == [True] * len(known) + [False] * len(others)
    built_in = {name for name, policy in POLICIES.items() if policy.memoryless}
    assert built_in == {"status-quo", "explore-then-commit", "flat-subsidy", "optimal"}
