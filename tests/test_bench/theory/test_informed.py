import gymnasium as gym
import numpy as np
import pytest

from commonlaw_bench import exact_regret, informed_optimum
from commonlaw_bench.scoring import stats
from commonlaw_bench.theory import informed
from commonlaw_gym import decode_observation


@pytest.mark.slow
@pytest.mark.parametrize(
    ("horizon", "mechanism", "regret"),
    [(32, "compel", 0.52205), (128, "compel", 0.27180), (512, "compel", 0.13633), (2000, "both", 0.06837)],
)
def test_it_has_the_values_of_a_separate_model(horizon, mechanism, regret):
    assert informed_optimum(horizon=horizon, mechanism=mechanism) == pytest.approx(regret, abs=6e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"mechanism": "compel"},
        {"mechanism": "compel", "noise_std": 2.5, "max_award": 4, "cost_scale": 0.4},
        {"noise_std": 1.6, "max_award": 5, "costs": {"kind": "discrete", "values": [0.7, 4, 30]}},
    ],
)
def test_its_policy_loses_what_it_says_and_less_than_optimal(settings):
    """The policy is shown the mean ruling before clipping, as the induction assumes."""
    episodes, settings = 200_000, {"horizon": 32, **settings}
    env = gym.make_vec("CommonLawConstant-v0", episodes, **settings)
    stages = {stage.precedents: stage for stage in informed.stages(env.settings)}
    observations, totals = env.reset(seed=0)[0], np.zeros(episodes)
    for t in range(32):
        seen, worth = decode_observation(observations, env), np.zeros(episodes)
        means = totals / np.maximum(counts := seen.precedents, 1)
        means = np.minimum(means, env.settings.max_award - means)
        for m in np.unique(counts):
            worth[counts == m] = np.interp(means[counts == m], stages[m].means, stages[m].worth[t])
        hears = seen.cost < worth
        observations, *_, info = env.step(hears if "mechanism" in settings else np.stack([hears, 0 * hears], 1))
        totals += info["went_to_court"] * (info["true_award"] + env.latest_noise.sum(1))
    played = stats.mean(info["regret"])
    assert abs(played.value - informed_optimum(**settings)) < 4 * played.stderr
    assert informed_optimum(**settings) < exact_regret("optimal", **settings)


def test_without_clipping_the_settlement_says_nothing():
    settings = {"horizon": 20, "max_award": 60, "noise_std": 1.5, "cost_scale": 0.3, "mechanism": "compel"}
    assert informed_optimum(**settings) == pytest.approx(exact_regret("optimal", **settings), rel=5e-3)


@pytest.mark.parametrize(("settings", "need"), [({"n_features": 1}, "n_features=0"), ({"horizon": 10**6}, "too much")])
def test_it_refuses_what_it_cannot_solve(settings, need):
    with pytest.raises(ValueError, match=need):
        informed_optimum(**settings)
