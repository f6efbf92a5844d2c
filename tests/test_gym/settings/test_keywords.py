import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec

from commonlaw_gym import Settings, decode_observation
from commonlaw_gym.maths.selection import selection_of
from support import COSTS, IDS


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"horizn": 5}, "Did you mean 'horizon'"),
        ({"horizon": 0}, "from 1 to 10,000,000, got 0"),
        ({"horizon": 2.5}, "whole number"),
        ({"horizon": True}, "whole number"),
        ({"horizon": float("inf")}, "whole number"),
        ({"horizon": 10**400}, "whole number"),
        ({"n_features": 257}, "from 0 to 256"),
        ({"noise_std": float("nan")}, "noise_std must be a number"),
        ({"noise_std": 10**400}, "noise_std must be a number"),
        ({"max_award": 0}, "max_award"),
        ({"subsidy_weight": -1}, "subsidy_weight"),
        ({"mechanism": "compell"}, "Did you mean 'compel'"),
        ({"observe_cost": "no"}, "True or False"),
        ({"cost_scale": 0}, "cost_scale must be a number from 1e-06"),
        ({"cost_scale": 1e6, "costs": {"kind": "fixed", "value": 1e9}}, "largest cost times cost_scale"),
        ({"cases": {"kind": "example", "cpa": 0.9}}, "Did you mean 'cap'"),
        ({"cost_correlation": 1.1}, "from -1 to 1"),
        ({"cost_correlation": 0.4, "costs": {"kind": "sequence", "values": [1, 2]}}, "needs generated cases"),
        ({"observe_horizon": False, "cases": "shift"}, "would give it away"),
        ({"learner": "ols"}, "least-squares"),
        ({"render_mode": "text"}, "ansi"),
        ({"costs": 3}, "a dict with a 'kind'"),
        ({"costs": {"kind": "uniform", "low": 5, "high": 2}}, "high"),
        ({"costs": {"kind": "uniform", "hi": 2}}, "Did you mean 'high'"),
        ({"costs": {"kind": "fixed"}}, "missing option"),
        ({"costs": {"kind": "fixed", "value": 0}}, "largest of the costs"),
        ({"costs": {"kind": "sequence", "values": []}}, "non-empty"),
        ({"costs": {"kind": "sequence", "values": [1, -1]}}, r"values'\]\[1\]"),
        ({"costs": {"kind": "discrete", "values": [1, 2], "probs": [0.5, 0.6]}}, "sum to 1"),
        ({"costs": {"kind": "lognormal", "low": 500, "high": 600}}, "at least 1%"),
        ({"cases": {"kind": "shift"}, "n_features": 0}, "n_features must be a whole number from 1"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*render_mode")
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        gym.make("CommonLaw-v0", **settings)


def test_a_size_that_cannot_fit_is_refused():
    with pytest.raises(ValueError, match="GiB of memory"):
        gym.make_vec("CommonLaw-v0", 10**8, n_features=256)


@pytest.mark.parametrize("env_id", IDS)
def test_a_spec_survives_json(env_id):
    env = gym.make(env_id, costs=COSTS[2])
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.settings.describe() == env.unwrapped.settings.describe()


def test_an_unknown_setting_is_also_the_type_error_that_torchrl_waits_for():
    for make in (gym.make, gym.make_vec):
        with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
            make("CommonLaw-v0", frameskip=1, from_pixels=False)
        assert isinstance(caught.value, ValueError)


class Fees:
    low, high = 1.0, 3.0

    def draw(self, rng, t):
        return rng.uniform(1, 3)


@pytest.mark.parametrize(
    "settings",
    [
        *({"costs": each} for each in (*COSTS, Fees())),
        {"cases": "example"},
        {"costs": COSTS[3], "cost_correlation": 0.5},
    ],
)
def test_cost_scale_multiplies_every_cost_and_changes_nothing_else(settings):
    plain, scaled = (gym.make_vec("CommonLaw-v0", 5, **settings, cost_scale=scale) for scale in (1, 0.3))
    again = gym.make_vec("CommonLaw-v0", 5, **scaled.settings.keywords())
    for env in (plain, scaled, again):
        env.reset(seed=0)
    for _ in range(20):
        (*_, before), (observations, rewards, *_, after), repeat = (
            env.step(np.ones((5, 2))) for env in (plain, scaled, again)
        )
        assert after["court_cost"] == pytest.approx(0.3 * before["court_cost"])
        assert after["award"] == pytest.approx(before["award"])
        assert -rewards == pytest.approx(after["squared_error"] + after["court_cost"])
        assert repeat[1].tolist() == rewards.tolist()
    assert decode_observation(observations, scaled).cost == pytest.approx(scaled.step(np.ones((5, 2)))[4]["court_cost"])
    ours, theirs, limits = scaled.settings.costs, plain.settings.costs, np.array([0.8, 1.4, 2.5, 4.1])
    assert (ours.low, ours.mean, ours.high) == pytest.approx(0.3 * np.array([theirs.low, theirs.mean, theirs.high]))
    assert ours.below(0.3 * limits)[1] == pytest.approx(0.3 * theirs.below(limits)[1])
    assert ours.above(0.3 * limits, 0.5) == pytest.approx(0.3**0.5 * theirs.above(limits, 0.5))


def test_scaled_settings_keep_their_json_form():
    settings = Settings.parse(cost_scale=2)
    assert Settings.parse(**settings.describe()).costs.high == 10
    assert "cost_scale" in settings.identity().keys() - Settings.parse().identity().keys()


def test_settings_print_without_addresses_or_long_lists():
    assert "costs=uniform(low=2.0, high=5.0),\n    cases=ball()," in repr(Settings.parse())
    for settings in ({"cases": "example"}, {"costs": Fees()}, {"costs": {"kind": "sequence", "values": range(1, 999)}}):
        text = repr(Settings.parse(**settings))
        assert " at 0x" not in text
        assert len(text) < 700


@pytest.mark.parametrize("scale", [0.2, 7])
def test_what_a_cost_foretells_does_not_depend_on_its_scale(scale):
    rng = np.random.default_rng(0)
    fees = rng.uniform(1, 9, 2000)
    table = {"kind": "table", "path": pd.DataFrame({"a": 5 + fees + rng.normal(size=2000), "c": fees}), "award": "a"}
    for given in ({"cases": {**table, "cost": "c"}}, {"cost_correlation": 0.5, "noise_std": 2}):
        plain, scaled = Settings.parse(**given), Settings.parse(**given, cost_scale=scale)
        costs = np.linspace(plain.costs.low, plain.costs.high, 50)[1:-1] * 1.0001
        foretold = selection_of(plain).mean_noise(costs)
        assert foretold[0] < 0 < foretold[-1]
        assert selection_of(scaled).mean_noise(scale * costs) == pytest.approx(foretold)
