import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from scipy import stats

from commonlaw_gym import ShapedReward, VectorShapedReward, decode_observation
from support import some_actions


@pytest.mark.parametrize("forecast", ["frozen", "top-up"])
def test_the_return_is_a_constant_minus_costs_and_risk(forecast):
    """Without features the risk after m rulings is σ² / (m + σ²/α²)."""
    constants = []
    for seed in range(3):
        env = ShapedReward(gym.make("CommonLawConstant-v0", horizon=50, compulsion_penalty=1), forecast)
        env.reset(seed=seed)
        total = rulings = 0
        for action in some_actions(env.action_space, 50, seed):
            _, reward, _, _, info = env.step(action)
            rulings += info["went_to_court"]
            total += reward + info["went_to_court"] * info["court_cost"] + info["compelled"] + 1 / (rulings + 1 / 9)
        constants.append(total)
    expected = 50 * 9 if forecast == "frozen" else 2 * (50 * 3.5) ** 0.5 - 3.5 / 9
    assert constants == pytest.approx([expected] * 3)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_vector_wrapper_equals_the_single_one(mode):
    ours = VectorShapedReward(gym.make_vec("CommonLaw-v0", 3, autoreset_mode=mode, horizon=8))
    theirs = gym.make_vec("CommonLaw-v0", 3, "sync", {"autoreset_mode": mode}, [ShapedReward], horizon=8)
    ours.reset(seed=0), theirs.reset(seed=0)
    for t, actions in enumerate(some_actions(ours.action_space, 30)):
        assert ours.step(actions)[1] == pytest.approx(theirs.step(actions)[1])
        for env in (ours, theirs) if t == 2 else ():
            env.reset(options={"reset_mask": np.array([True, False, False])})


def test_shaping_changes_the_reward_alone():
    plain = gym.make("CommonLaw-v0")
    shaped = gym.make(ShapedReward(gym.make("CommonLaw-v0"), "top-up").spec)
    plain.reset(seed=0), shaped.reset(seed=0)
    a, b = plain.step([1, 0]), shaped.step([1, 0])
    assert (a[0].tolist(), *a[2:]) == (b[0].tolist(), *b[2:])
    assert a[1] != b[1]


class Doubled(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation, 2 * reward, *rest


class Halved(gym.Wrapper):
    def reset(self, **options):
        observation, info = self.env.reset(**options)
        return observation / 2, info


@pytest.mark.parametrize(
    "inside", [gym.wrappers.NormalizeObservation, gym.wrappers.NormalizeReward, ShapedReward, Doubled, Halved]
)
def test_shaping_refuses_to_sit_outside_a_wrapper_that_changes_its_inputs(inside):
    with pytest.raises(ValueError, match="Apply the shaping first"):
        env = ShapedReward(inside(gym.make("CommonLaw-v0")))
        env.reset(seed=0), env.step([0, 0])
    with pytest.raises(ValueError, match="Apply the shaping first"):
        envs = VectorShapedReward(gym.make_vec("CommonLaw-v0", 2, "sync", wrappers=[inside]))
        envs.reset(seed=0), envs.step(np.zeros((2, 2)))


def charged_and_real_error(forecast, hears, **settings):
    """Each episode's total error as the shaping charges it, and as it was. The forecast cancels but for its start."""
    env = VectorShapedReward(gym.make_vec("CommonLaw-v0", 2048, mechanism="compel", **settings), forecast)
    observations, _ = env.reset(seed=0)
    charged, real = env._shaper.state.courts["to_come"].copy(), 0.0
    for _ in range(2000):
        observations, rewards, _, _, info = env.step(hears(decode_observation(observations, env)))
        charged -= rewards + info["went_to_court"] * info["court_cost"]
        real += info["squared_error"]
    return charged, real


@pytest.mark.parametrize(
    ("settings", "hears"),
    [
        ({"n_features": 0, "noise_std": 4}, lambda seen: seen.precedents < 3),
        ({"n_features": 0}, lambda seen: seen.precedents < 0),
        ({"cost_correlation": 0.6, "max_award": 6}, lambda seen: (seen.cost < 2.6) | (seen.precedents < 20)),
    ],
    ids=["clipping", "no rulings", "bias"],
)
def test_only_the_real_error_forecast_charges_the_real_error(settings, hears):
    """It is an approximation, so it is allowed a tenth besides chance. The plain risk misses by over a quarter."""
    charged, real = charged_and_real_error("real-error", hears, **settings)
    assert abs(np.mean(charged - real)) < 0.1 * real.mean() + 4 * stats.sem(charged - real)
    charged, real = charged_and_real_error("top-up", hears, **settings)
    assert abs(np.mean(charged - real)) > 0.25 * real.mean()


@pytest.mark.parametrize("env_id", ["CommonLawShift-v0", "CommonLawSelection-v0"])
def test_the_real_error_forecast_treats_slots_and_episodes_apart(env_id):
    ours = VectorShapedReward(gym.make_vec(env_id, 3, horizon=12), "real-error")
    theirs = gym.make_vec(env_id, 3, "sync", wrappers=[lambda env: ShapedReward(env, "real-error")], horizon=12)
    ours.reset(seed=0), theirs.reset(seed=0)
    for actions in some_actions(ours.action_space, 40):
        assert ours.step(actions)[1] == pytest.approx(theirs.step(actions)[1])


def test_the_real_error_is_charged_on_the_newcomers_once_they_arrive():
    """Rulings before the shift teach nothing about them, so the charge jumps at the first, and not before."""
    env = ShapedReward(gym.make("CommonLawShift-v0", mechanism="compel", horizon=400, noise_std=0.5), "real-error")
    observation, _ = env.reset(seed=0)
    rewards, is_new = [], []
    for t in range(400):
        is_new.append(observation[1] != 0)
        observation, reward, *_ = env.step(t < 60)
        rewards.append(reward)
    first = is_new.index(True)
    charges = env._shaper.state.courts["error"].item(), -rewards[first - 5]
    assert charges[0] > 10 * 0.5**2 * 2 / 60 > charges[1]
