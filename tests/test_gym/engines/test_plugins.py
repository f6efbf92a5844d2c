import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import reference
from support import some_actions


class LeastSquares:
    def __init__(self):
        self.model = reference.Reference(0)

    def update(self, x, ruling):
        self.model.heard = np.vstack([self.model.heard, [*x, 1]])
        self.model.rulings = np.append(self.model.rulings, ruling)
        self.model.dates = np.append(self.model.dates, 1)

    def predict(self, x):
        return self.model.predict(np.append(x, 1)), self.model.bound(np.append(x, 1))


class Square:
    n_features = 2
    group_names = ("left", "right")

    def reset(self, rng):
        self.level = rng.uniform(1, 2)

    def draw(self, rng, t):
        return rng.uniform(-1, 1, 2)

    def true_award(self, x):
        return self.level + x[0] * x[1]

    def group(self, x):
        return int(x[0] > 0)


class Dice:
    low, high = 1, 6

    def draw(self, rng, t):
        return rng.integers(1, 7)


@pytest.mark.parametrize("settings", [{}, {"error_bound": "uniform", "subsidy_weight": 1}, {"cases": Square()}])
def test_a_plugged_in_least_squares_equals_the_built_in_one(settings):
    ours, theirs = (
        gym.make("CommonLaw-v0", horizon=30, **settings, **more) for more in ({"learner": LeastSquares()}, {})
    )
    for seed in (0, None):
        assert ours.reset(seed=seed)[0] == pytest.approx(theirs.reset(seed=seed)[0])
        for action in some_actions(ours.action_space, 30):
            a, b = ours.step(action), theirs.step(action)
            assert (a[1], a[4]) == (pytest.approx(b[1]), pytest.approx(b[4]))


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("learner", ["least-squares", LeastSquares()])
def test_plugins_in_a_vector_equal_single_envs(mode, learner):
    settings = {"horizon": 6, "cases": Square(), "costs": Dice(), "learner": learner}
    ours = gym.make_vec("CommonLaw-v0", 3, autoreset_mode=mode, **settings)
    theirs = gym.make_vec("CommonLaw-v0", 3, "sync", {"autoreset_mode": mode}, **settings)
    assert data_equivalence(ours.reset(seed=4), theirs.reset(seed=4), exact=True)
    for t, actions in enumerate(some_actions(ours.action_space, 20)):
        assert data_equivalence(ours.step(actions)[:4], theirs.step(actions)[:4], exact=True)
        if t == 2:
            a, b = (env.reset(options={"reset_mask": np.array([True, False, False])}) for env in (ours, theirs))
            assert data_equivalence(a, b, exact=True)
            ours = copy.deepcopy(ours)


def test_the_plugins_supply_the_docket():
    env = gym.make("CommonLaw-v0", cases=Square(), costs=Dice())
    observation, _ = env.reset(seed=0)
    levels, costs = [], set()
    for action in some_actions(env.action_space, 100):
        x, (observation, *_, info) = observation[:2], env.step(action)
        levels.append(info["true_award"] - x[0] * x[1])
        costs.add(info["court_cost"])
        assert info["group"] == (x[0] > 0)
    assert np.ptp(levels) < 1e-6
    assert costs == {1, 2, 3, 4, 5, 6}


@pytest.mark.parametrize(
    ("setting", "base", "method", "answer"),
    [
        ("cases", Square, "draw", [0, np.nan]),
        ("cases", Square, "draw", [0.0]),
        ("cases", Square, "draw", [0, 2]),
        ("cases", Square, "true_award", np.nan),
        ("cases", Square, "true_award", [1, 2]),
        ("cases", Square, "group", 2),
        ("costs", Dice, "draw", 7),
        ("costs", Dice, "draw", None),
        ("learner", LeastSquares, "predict", (np.nan, 1)),
        ("learner", LeastSquares, "predict", (1, -1)),
        ("learner", LeastSquares, "predict", 1.0),
    ],
)
def test_a_bad_answer_names_the_plugin(setting, base, method, answer):
    broken = type("Broken", (base,), {method: lambda *_: answer})()
    with pytest.raises(ValueError, match=rf"{setting} plug-in Broken\.{method} returned"):
        gym.make("CommonLaw-v0", **{setting: broken}).reset()


def test_after_a_plugin_fails_the_env_must_be_reset():
    class Tiring(Square):
        def draw(self, rng, t):
            return np.zeros(2) if t == 1 else None

    env = gym.make("CommonLaw-v0", cases=Tiring())
    env.reset()
    with pytest.raises(ValueError, match="Tiring"):
        env.step([0, 0])
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0, 0])


def test_an_incomplete_plugin_is_refused():
    with pytest.raises(ValueError, match="has no update, predict"):
        gym.make("CommonLaw-v0", learner=Dice())
    with pytest.raises(ValueError, match="a class, not an instance"):
        gym.make("CommonLaw-v0", costs=Dice)
