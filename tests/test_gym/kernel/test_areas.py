"""Areas of law, against the reference model and their closed forms."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reference
from commonlaw_agents import make_agent
from commonlaw_bench import evaluate, regret_bound
from commonlaw_gym import ScaleFreeObservation, Settings, ShapedReward, decode_observation
from support import COSTS, IDS, some_actions

ID = "CommonLawAreas-v0"


@st.composite
def any_settings(draw):
    stakes = draw(st.lists(st.sampled_from([0.01, 0.5, 1, 7]), min_size=1, max_size=9))
    weights = np.array([draw(st.integers(1, 5)) for _ in stakes])
    shares = {"shares": (weights / weights.sum()).tolist()} if draw(st.booleans()) else {}
    mechanism = draw(st.sampled_from(["both", "compel", "subsidy"]))
    flags = {"follows_law": [draw(st.booleans()) for _ in stakes]} if mechanism == "compel" else {}
    return {
        "cases": {"kind": "areas", "stakes": stakes, **shares, **flags},
        "observe_settlement": draw(st.booleans()),
        "horizon": draw(st.integers(1, 40)),
        "max_award": draw(st.sampled_from([0.5, 3.0])),
        "noise_std": draw(st.sampled_from([0.0, 0.5, 5.0])),
        "costs": draw(st.sampled_from(COSTS)),
        "mechanism": mechanism,
        "error_bound": draw(st.sampled_from(["per-case", "uniform"])),
        "observe_cost": draw(st.booleans()),
        "observe_horizon": draw(st.booleans()),
        "subsidy_budget": None if mechanism == "compel" else draw(st.sampled_from([None, 0, 6.5])),
        "subsidy_weight": draw(st.sampled_from([0, 0.3])),
        "compulsion_penalty": draw(st.sampled_from([0, 2])),
    }


@given(any_settings(), st.integers(0, 2**40))
def test_every_step_is_the_reference_model_s(settings, seed):
    env = gym.make(ID, **settings)
    for episode in range(2):
        model = reference.AreasReference(seed, episode, env.settings.offline_loss, **settings)
        assert env.reset(seed=None if episode else seed)[0] == pytest.approx(model.observation(), abs=1e-6)
        for action in some_actions(env.action_space, settings["horizon"], seed):
            observation, reward, ended, _, info = env.step(action)
            expected = model.step(action)
            assert observation == pytest.approx(expected[0], abs=1e-6) and observation in env.observation_space
            assert (reward, ended) == pytest.approx(expected[1:3]) and info == pytest.approx(expected[3])


def test_under_compulsion_only_the_rewards_show_the_stakes():
    def played(stakes):
        envs = gym.make_vec(ID, 16, mechanism="compel", horizon=99, cases={"kind": "areas", "stakes": stakes})
        envs.reset(seed=0)
        observations, rewards, *_ = zip(*map(envs.step, some_actions(envs.action_space, 99)), strict=True)
        return np.array(observations), np.array(rewards)

    equal, unequal = played([1, 1, 1]), played([0.03, 1, 70])
    assert np.array_equal(equal[0], unequal[0]) and not np.allclose(equal[1], unequal[1])


def test_the_decoder_gives_money_and_each_area_s_rulings():
    envs, heard = gym.make_vec(ID, 8, subsidy_budget=5), np.zeros((8, 4), int)
    observations = envs.reset(seed=0)[0]
    assert envs.observation_names[-5:] == ("budget_left", *(f"precedents_{k}" for k in range(4)))
    for actions in some_actions(envs.action_space, 200):
        seen = decode_observation(observations, envs)
        assert (seen.precedents_by_area == heard).all() and (seen.precedents == heard.sum(1)).all()
        observations, *_, info = envs.step(actions)
        assert (seen.area == info["group"]).all() and seen.settlement == pytest.approx(info["settlement"], rel=1e-6)
        count = heard[range(8), seen.area]
        assert seen.error_bound == pytest.approx(np.array([0.5, 1, 3, 10])[seen.area] / np.maximum(count**0.5, 1 / 3))
        heard[range(8), seen.area] += info["went_to_court"]
    assert decode_observation(observations[0], envs).area == observations[0, :4].argmax()
    assert decode_observation(gym.make("CommonLaw-v0").reset()[0], Settings.parse()).area is None


def test_the_offline_loss_takes_the_better_learner_in_each_area():
    assert gym.make(ID).settings.offline_loss == 110.25
    short = gym.make(ID, horizon=10).settings  # The last two areas expect too few cases to beat α/2.
    assert short.offline_loss == pytest.approx(0.25 + 1 + 9 * 0.08 * 7.5 + 100 * 0.02 * 7.5)


class OwnCosts:
    low, high, mean = 1, 1, 1

    def draw(self, rng, t):
        return 1


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"learner": "norm-constrained"}, "needs learner='least-squares'"),
        ({"precedent_half_life": 9}, "needs precedent_half_life=None"),
        ({"rule_lifetime": 9}, "needs generated cases"),
        ({"cost_correlation": 0.3}, "needs generated cases"),
        ({"costs": OwnCosts()}, "not 'plug-in'"),
        ({"n_features": 2}, "determine n_features"),
        ({"cases": {"kind": "areas"}}, "missing option of areas cases 'stakes'"),
        ({"cases": {"kind": "areas", "stakes": [1, 0]}}, r"stakes'\]\[1\] must be a number from 1e-06"),
        ({"cases": {"kind": "areas", "stakes": [1] * 65}}, "at most 64 numbers"),
        ({"cases": {"kind": "areas", "stakes": range(1, 10**9)}}, r"at most 64 numbers, got range\(1, 1000000000"),
        ({"cases": {"kind": "areas", "stakes": [1], "shares": range(10**30)}}, "at most 64 numbers"),
        ({"cases": {"kind": "areas", "stakes": [1, 2], "follows_law": [True]}}, "a list of 2 flags"),
        ({"cases": {"kind": "areas", "stakes": [1], "follows_law": "masked"}}, "a list of 1 flags"),
        ({"cases": {"kind": "areas", "stakes": [1, 2], "follows_law": [True, 0]}}, "True or False, got 0"),
        ({"cases": {"kind": "areas", "stakes": [1], "follows_law": [False]}}, "needs mechanism='compel', not 'both'"),
        ({"cases": {"kind": "areas", "stakes": [1, 2], "shares": [1]}}, "2 numbers that sum to 1"),
        ({"cases": {"kind": "areas", "stakes": [1, 2], "shares": [0.5, 0.6]}}, "2 numbers that sum to 1"),
    ],
)
def test_what_areas_cannot_go_with_is_refused(settings, said):
    with pytest.raises(ValueError, match=said):
        gym.make(ID, **settings)


@pytest.mark.parametrize(
    "use",
    [ShapedReward, ScaleFreeObservation, lambda env: regret_bound(ID)]
    + [lambda env, name=name: make_agent(name, env) for name in ("kwik", "ppo")],
)
def test_what_was_not_made_for_areas_declines_them(use):
    with pytest.raises(ValueError, match="not 'areas'"):
        use(gym.make(ID))


@pytest.mark.parametrize("areas", [1, 4, 64])
def test_the_frames_show_each_area_s_law_beside_its_true_award(areas):
    settings = {"cases": {"kind": "areas", "stakes": list(range(1, areas + 1))}}
    text, picture = (gym.make(ID, render_mode=mode, **settings) for mode in ("ansi", "rgb_array"))
    for env in (text, picture):
        env.reset(seed=0)
        latest = {info["group"]: info for info in (env.step([1, 0])[4] for _ in range(30))}
    copy.deepcopy(picture).render(), picture.render()
    true, learned = (line.get_ydata()[::3] for line in picture.viewer._painter._figure.axes[0].lines)
    for area, info in latest.items():
        awards = pytest.approx([info["award"], info["true_award"]], rel=1e-3)
        assert list(map(float, text.render().splitlines()[2 + area].split()[3:5])) == awards
        assert [learned[area] * (area + 1), true[area] * (area + 1)] == awards


def test_flags_that_are_all_true_are_the_released_model():
    cases = {"kind": "areas", "stakes": [1, 2]}
    assert (
        Settings.parse(cases=cases | {"follows_law": [True, True]}).identity() == Settings.parse(cases=cases).identity()
    )


@pytest.mark.parametrize("env_id", IDS)
def test_hiding_the_settlement_takes_that_entry_away_and_changes_nothing_else(env_id):
    shown, hidden = (gym.make_vec(env_id, 3, horizon=30, observe_settlement=each) for each in (True, False))
    column = shown.observation_names.index("settlement")
    shown.reset(seed=0), hidden.reset(seed=0)
    for actions in some_actions(shown.action_space, 40):
        one, other = shown.step(actions), hidden.step(actions)
        assert np.array_equal(np.delete(one[0], column, 1), other[0]) and np.array_equal(one[1], other[1])
    assert decode_observation(other[0], hidden).settlement is None and "settlement" not in hidden.observation_names


@pytest.mark.parametrize(
    "name", ["status-quo", "explore-then-commit", "dynamic-compel", "subsidy-sampling", "kwik", "planner", "ppo"]
)
def test_the_agents_that_read_no_settlement_play_as_well_without_it(name):
    shown, hidden = (evaluate(name, episodes=4, horizon=40, observe_settlement=each).regret for each in (True, False))
    assert shown == hidden


def test_the_shaping_and_the_view_need_no_settlement():
    def played(shown):
        env = ScaleFreeObservation(ShapedReward(gym.make("CommonLaw-v0", observe_settlement=shown), "real-error"))
        env.reset(seed=0)
        return [np.append(*env.step(action)[:2]) for action in some_actions(env.action_space, 30)]

    assert np.array_equal(played(True), played(False))
