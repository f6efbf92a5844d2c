import math
import pickle
from copy import deepcopy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from hypothesis import assume, given
from hypothesis import strategies as st

from commonlaw_gym import ScaleFreeObservation, ShapedReward, VectorScaleFreeObservation, decode_observation
from commonlaw_gym.scale_free.view import ENTRIES
from support import COSTS, FIXED_LAW_IDS, some_actions


def ratios(env, view):
    entries = (ENTRIES[name] for name in env.observation_names)
    values = (each.typical * math.exp(value / each.weight) for each, value in zip(entries, view, strict=True))
    return dict(zip(env.observation_names, values, strict=True))


def test_the_entries_are_the_ratios_that_the_docs_name():
    """With 40 rulings of 50 cases, the view is computed here from the cases themselves."""
    plain = gym.make("CommonLaw-v0", noise_std=2, horizon=1000)
    env, heard = ScaleFreeObservation(gym.make("CommonLaw-v0", noise_std=2, horizon=1000)), []
    observation, _ = plain.reset(seed=3)
    for t in range(50):
        case = np.append(observation[:2], 1)
        observation, *_, info = plain.step([t < 40, 0])
        heard += [case] * info["went_to_court"]
    x, cost, m = np.append(observation[:2], 1), decode_observation(observation, plain).cost, len(heard)
    leverage, target = x @ np.linalg.solve(np.transpose(heard) @ heard, x), math.sqrt(950 * 3 * 4 / 3.5)
    fall = leverage**2 / (1 + leverage) / (x @ np.diag([4, 4, 1]) @ x)
    assert ratios(env, env.observation(observation)) == pytest.approx(
        {
            "held": m / target,
            "novelty": leverage * m / 3,
            "gain": fall / (3 / m - 3 / (m + 3)) * 3,
            "cost": cost / 3.5,
            "cost_rank": (cost - 2) / 3,
            "foretold": 1,
            "patience": 950 / target,
            "depth": m / 3,
            "reach": 2 * 2 * math.sqrt(leverage) / 3.5,
            "noise": math.sqrt(4 * 3 / target) / 1.5,
            "selection": 1,
            "width": 4 / 3,
            "bargain": 2.15 / 3.5,
            "cost_ceiling": 5 / 3.5,
        },
        rel=1e-3,
    )


def test_costs_and_noise_that_keep_the_target_keep_the_main_entries():
    views = []
    for k in (1, 3):
        env = ScaleFreeObservation(gym.make("CommonLaw-v0", noise_std=k, max_award=3 * k, cost_scale=k * k))
        env.reset(seed=0)
        views.append(ratios(env, [env.step([1, 0])[0] for _ in range(30)][-1]))
        del views[-1]["reach"]  # People weigh a cost against an error, not against its square.
    assert views[0] == pytest.approx(views[1], rel=1e-4)


@given(
    st.sampled_from(FIXED_LAW_IDS),
    st.sampled_from([*COSTS, {"kind": "discrete", "values": [0, 1]}]),
    st.sampled_from([1, 2, 7, 10**7]),
    st.sampled_from([0, 1e-6, 1, 1e6]),
    st.sampled_from([1e-6, 1, 1e6]),
)
def test_every_view_is_in_its_space(env_id, costs, horizon, noise, scale):
    assume("Selection" not in env_id or costs["kind"] != "sequence")
    env = ScaleFreeObservation(gym.make(env_id, costs=costs, horizon=horizon, noise_std=noise, cost_scale=scale))
    assert env.reset(seed=0)[0] in env.observation_space
    for action in some_actions(env.action_space, min(horizon, 7)):
        assert env.step(action)[0] in env.observation_space


def test_a_hidden_horizon_does_not_show():
    views = []
    for horizon in (30, 5000):
        env = ScaleFreeObservation(gym.make("CommonLawAnytime-v0", horizon=horizon, cases="rare-group"))
        views.append([env.reset(seed=0)[0], *(env.step([1, 0])[0] for _ in range(20))])
    assert np.array_equal(*views)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_vector_wrapper_equals_the_single_one(mode):
    ours = VectorScaleFreeObservation(gym.make_vec("CommonLaw-v0", 3, autoreset_mode=mode, horizon=8))
    theirs = gym.make_vec("CommonLaw-v0", 3, "sync", {"autoreset_mode": mode}, [ScaleFreeObservation], horizon=8)
    assert ours.observation_space == theirs.observation_space
    assert ours.reset(seed=0)[0] == pytest.approx(theirs.reset(seed=0)[0], abs=1e-5)
    for t, actions in enumerate(some_actions(ours.action_space, 20), 1):
        (one, *_, our_info), (other, *_, their_info) = ours.step(actions), theirs.step(actions)
        assert one == pytest.approx(other, abs=1e-5)
        if mode == AutoresetMode.SAME_STEP and t % 8 == 0:
            assert np.stack(our_info["final_obs"]) == pytest.approx(np.stack(their_info["final_obs"]), abs=1e-5)


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_it_passes_gymnasium_s_checks_and_survives_a_spec():
    env = ScaleFreeObservation(ShapedReward(gym.make("CommonLaw-v0"), "real-error"))
    check_env(env, skip_render_check=True)
    assert gym.make(env.spec).reset(seed=1)[0].tolist() == env.reset(seed=1)[0].tolist()


class Halved(gym.Wrapper):
    def reset(self, **options):
        observation, info = self.env.reset(**options)
        return observation / 2, info


@pytest.mark.parametrize("inside", [gym.wrappers.NormalizeObservation, ScaleFreeObservation, Halved])
def test_it_refuses_other_observations_than_the_env_s_own(inside):
    with pytest.raises(ValueError, match="Apply the view first"):
        ScaleFreeObservation(inside(gym.make("CommonLaw-v0"))).reset(seed=0)


def test_a_plug_in_is_not_asked_about_a_case_beyond_the_horizon():
    class Three:
        n_features = 1

        def reset(self, rng):
            pass

        def draw(self, rng, t):
            return [[0.5], [-1.0], [0.0]][t - 1]

        def true_award(self, x):
            return 1.0

    env = ScaleFreeObservation(ShapedReward(gym.make("CommonLaw-v0", cases=Three(), horizon=3), "real-error"))
    assert env.reset(seed=0)[0] in env.observation_space


def test_final_observations_are_views_over_a_list_of_infos_too():
    plain = gym.make_vec("CommonLaw-v0", 2, autoreset_mode="SameStep", horizon=1)
    listed = gym.wrappers.vector.DictInfoToList(gym.make_vec("CommonLaw-v0", 2, autoreset_mode="SameStep", horizon=1))
    infos = []
    for env in map(VectorScaleFreeObservation, (plain, listed)):
        env.reset(seed=0)
        infos.append(env.step(np.ones((2, 2)))[4])
    assert [own["final_obs"].tolist() for own in infos[1]] == np.stack(infos[0]["final_obs"]).tolist()


@pytest.mark.parametrize("copy", [deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_of_the_wrappers_goes_on_by_itself(copy):
    env = ScaleFreeObservation(ShapedReward(gym.make("CommonLaw-v0"), "real-error"))
    env.reset(seed=0), env.step([1, 0])
    twin = copy(env)
    ours, theirs = ([each.step([1, 0])[:2] for _ in range(5)] for each in (env, twin))
    np.testing.assert_equal(ours, theirs)
