import math
import pickle

import gymnasium as gym
import hypothesis
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import reference
from commonlaw_gym import decode_observation
from support import COSTS, IDS, some_actions

# From the reference model. They must never change.
GOLDEN = [0.1909019677, 0.1829040257, 0.2473078749, 0.1909019677, 0.047728027, 0.2243472414]


@st.composite
def any_settings(draw):
    cases = draw(
        st.sampled_from([{"kind": "ball"}, {"kind": "rare-group", "share": 0.2}, {"kind": "shift", "share": 0.5}])
    )
    costs = draw(st.sampled_from(COSTS))
    mechanism = draw(st.sampled_from(["both", "compel", "subsidy"]))
    learner = draw(st.sampled_from(["least-squares", "norm-constrained"]))
    return {
        "rule_lifetime": draw(st.sampled_from([None, None, 1, 8])),
        "precedent_half_life": draw(st.sampled_from([None, 3, 50])) if learner == "least-squares" else None,
        "subsidy_budget": None if mechanism == "compel" else draw(st.sampled_from([None, None, 0, 6.5])),
        "cost_correlation": 0 if costs["kind"] == "sequence" else draw(st.sampled_from([0, 0, 0.4, -1])),
        "observe_horizon": cases["kind"] == "shift" or draw(st.booleans()),
        "horizon": draw(st.integers(1, 40)),
        "n_features": draw(st.sampled_from([0, 1, 2, 4, 7][cases["kind"] != "ball" :])),
        "max_award": draw(st.sampled_from([0.5, 1.0, 3.0])),
        "noise_std": draw(st.sampled_from([0.0, 0.25, 1.0, 5.0])),
        "costs": costs,
        "cases": cases,
        "learner": learner,
        "error_bound": draw(st.sampled_from(["per-case", "uniform"])),
        "mechanism": mechanism,
        "observe_cost": draw(st.booleans()),
        "subsidy_weight": draw(st.sampled_from([0, 0.3])),
        "compulsion_penalty": draw(st.sampled_from([0, 2])),
    }


@hypothesis.settings(max_examples=300)
@given(settings=any_settings(), seed=st.integers(0, 2**63))
def test_each_transition_equals_the_reference(settings, seed):
    env = gym.make("CommonLaw-v0", **settings)
    for episode in range(2):
        model = reference.Reference(seed, episode, env.unwrapped.settings.offline_loss, **settings)
        observation, _ = env.reset(seed=None if episode else seed)
        assert observation == pytest.approx(model.observation(), abs=1e-6)
        for action in some_actions(env.action_space, settings["horizon"], seed + episode):
            observation, reward, terminated, truncated, info = env.step(action)
            expected = model.step(action)
            assert observation == pytest.approx(expected[0], abs=1e-6)
            assert observation in env.observation_space
            assert (reward, terminated, truncated) == (pytest.approx(expected[1], abs=1e-7), expected[2], False)
            assert info == pytest.approx(expected[3], abs=1e-7)


@pytest.mark.parametrize(("env_id", "regret"), list(zip(IDS[:6], GOLDEN, strict=True)))
def test_a_released_id_keeps_its_episodes(env_id, regret):
    env = gym.make(env_id)
    env.reset(seed=2022)
    for t in range(2000):
        push = int(t % 25 == 0)
        info = env.step(np.full(env.action_space.shape, push))[4]
    assert info["regret"] == pytest.approx(regret, abs=1e-9)


def test_a_tie_goes_to_court():
    env = gym.make("CommonLawConstant-v0", costs={"kind": "fixed", "value": 1})
    env.reset(seed=0)
    assert sum(env.step([0, 0])[4]["went_to_court"] for _ in range(2000)) == 5


@pytest.mark.parametrize("cost", [0.37, 5.0, 7.3, 1234.5])
@pytest.mark.parametrize(("short_by", "goes"), [(0, True), (1e-5, False)])
def test_an_offer_computed_in_float32_wins_the_tie(cost, short_by, goes):
    env = gym.make("CommonLawSubsidy-v0", costs={"kind": "fixed", "value": cost}, horizon=500)
    observation, _ = env.reset(seed=1)
    column, offers = env.unwrapped.observation_names.index("error_bound"), 0
    for t in range(500):
        offer = (np.float32(cost) - 2 * observation[column] * np.float32(3)) / np.float32(cost)
        if t < 400:
            observation = env.step(np.array([max(offer, 0) + (not goes)]))[0]
            continue
        observation, *_, info = env.step(np.array([offer - short_by], np.float32))
        offers += offer > short_by
        assert info["went_to_court"] == goes
    assert offers == 100


def test_without_an_offer_a_near_miss_is_no_tie():
    env = gym.make("CommonLawConstant-v0", costs={"kind": "sequence", "values": [5, 2 + 1e-7, 2]})
    env.reset(seed=0)
    assert [env.step([0, 0])[4]["went_to_court"] for _ in range(3)] == [True, False, True]


def test_the_docket_does_not_depend_on_the_actions():
    def docket(actions):
        env = gym.make("CommonLawShift-v0", horizon=100)
        env.reset(seed=5)
        steps = [env.step(action) for action in actions]
        return [(*step[0][:3], step[4]["true_award"], step[4]["group"]) for step in steps], env.reset()[0].tolist()

    assert docket(np.zeros((100, 2))) == docket(np.ones((100, 2)))


@pytest.mark.slow
def test_the_learner_is_accurate_after_a_million_rulings():
    env = gym.make("CommonLawCompel-v0", horizon=10**6).unwrapped
    env.reset(seed=3)
    case, model = env._engine.world.case, reference.Reference(3)
    cases, truths = np.empty((10**6, 3)), np.empty(10**6)
    for t in range(10**6):
        cases[t] = case.x[:, 0]
        truths[t] = env.step(1)[4]["true_award"]
    with np.errstate(over="ignore"):
        pairs = vector_split(vector_split(np.uint64(model.key), np.arange(1, 10**6 + 1)), 2)
        u, v = ((vector_split(pairs, k) >> np.uint64(11)) / 2**53 for k in (0, 1))
    rulings = truths + np.sqrt(-2 * np.log(1 - u)) * np.cos(2 * np.pi * v)
    x = case.x[:, 0]
    assert case.settlement[0] == pytest.approx(np.linalg.lstsq(cases, rulings)[0] @ x, abs=1e-10)
    assert case.error_bound[0] == pytest.approx(math.sqrt(x @ np.linalg.solve(cases.T @ cases, x)), rel=1e-9)


def vector_split(keys, index):
    z = keys + (np.asarray(index, np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> np.uint64(31)


def test_memory_does_not_grow_with_the_horizon():
    def size(horizon):
        env = gym.make("CommonLaw-v0", horizon=horizon)
        env.reset(seed=0)
        for _ in range(min(horizon, 3000)):
            env.step([1, 0])
        return len(pickle.dumps(env))

    assert size(10**7) < size(10) + 100


@pytest.mark.parametrize("n", [1, 2, 4, 9])
def test_cases_are_uniform_in_the_ball_and_rules_span_the_awards(n):
    env = gym.make_vec("CommonLaw-v0", 20_000, n_features=n)
    seen = decode_observation(env.reset(seed=0)[0], env)
    truths = env.step(np.zeros((20_000, 2)))[4]["true_award"]
    assert stats.kstest(np.linalg.norm(seen.features, axis=1) ** n, "uniform").pvalue > 1e-4
    assert stats.kstest((seen.features[:, 0] + 1) / 2, stats.beta((n + 1) / 2, (n + 1) / 2).cdf).pvalue > 1e-4
    assert abs(np.corrcoef(seen.cost, seen.features[:, 0])[0, 1]) < 4 / math.sqrt(20_000)
    assert 0 <= truths.min() < truths.max() <= 3
    squares = (truths - 1.5) ** 2
    assert abs(squares.mean() - 9 / 24 * (1 + 1 / (n + 2))) < 4 * stats.sem(squares)


@pytest.mark.parametrize("costs", COSTS[:4], ids=lambda costs: costs["kind"])
def test_under_selection_the_noise_stays_normal_and_follows_the_cost(costs):
    """With a huge α the first award is the first ruling, unclipped."""
    env = gym.make_vec("CommonLawSelection-v0", 20_000, costs=costs, n_features=0, max_award=1e6, mechanism="compel")
    env.reset(seed=0)
    info = env.step(np.ones(20_000))[4]
    noise, cost = info["award"] - info["true_award"], info["court_cost"]
    assert stats.kstest(noise, "norm").pvalue > 1e-4
    ranks = stats.rankdata(cost + 1e-9 * np.random.default_rng(0).random(20_000))
    atoms = {"fixed": 0.0, "discrete": 0.694}.get(costs["kind"], 1.0)  # the variance of E[z | c]
    assert np.corrcoef(noise, stats.norm.ppf(ranks / 20_001))[0, 1] == pytest.approx(0.4 * atoms, abs=4 / 20_000**0.5)


def test_a_hidden_horizon_shows_in_nothing_before_the_end():
    short, long = (gym.make("CommonLawAnytime-v0", horizon=horizon) for horizon in (30, 10**6))
    assert short.observation_space == long.observation_space
    assert short.reset(seed=0)[0].tolist() == long.reset(seed=0)[0].tolist()
    for action in some_actions(short.action_space, 29):
        one, other = short.step(action), long.step(action)
        assert (one[0].tolist(), *one[1:]) == (other[0].tolist(), *other[1:])
    seen = decode_observation(one[0], short)
    assert (seen.case_number, seen.elapsed, seen.remaining) == (30, 29, None)
    assert short.unwrapped.observation_names[-2:] == ("precedents", "case_number")
