"""E[x̃x̃ᵀ] over a docket's cases, which says how common each kind of case is."""

from typing import Any

import numpy as np

from commonlaw_gym.common.arrays import Floats, with_intercept
from commonlaw_gym.components.cases import Ball, PluginCases, Shift, Table
from commonlaw_gym.oversight import own_simulation
from commonlaw_gym.setting_table import cache_key
from commonlaw_gym.settings import Settings
from commonlaw_gym.spaces import decode_observation
from commonlaw_gym.vector import CommonLawVectorEnv

_LONGEST_SAMPLE = 2000
_latest: dict[tuple[Any, ...], Floats] = {}


@own_simulation()
def _play_without_rulings(settings: Settings, slots: int, horizon: int) -> tuple[Floats, Floats]:
    """The features and true awards of seeded episodes with the same docket."""
    plain = {"learner": "least-squares", "mechanism": "compel", "error_bound": "uniform", "subsidy_budget": None}
    env = CommonLawVectorEnv(slots, **{**settings.keywords(), **plain, "horizon": horizon})
    features = [decode_observation(env.reset(seed=0)[0], env).features]
    awards = []
    for _ in range(horizon):
        observations, *_, info = env.step(np.zeros(slots))
        features.append(observations[:, : settings.n_features].astype(float))
        awards.append(info["true_award"])
    return np.concatenate(features[:horizon]), np.concatenate(awards)


def sample_cases(settings: Settings, horizon: int) -> Floats:
    """Rows x̃ from seeded episodes of the case stream."""
    return with_intercept(_play_without_rulings(settings, 8, min(horizon, _LONGEST_SAMPLE))[0])


def second_moment(cases: Floats) -> Floats:
    return cases.T @ cases / len(cases)


def invert_moment(moment: Floats) -> Floats:
    """A direction that no case has is left out."""
    return np.linalg.pinv(moment, 1e-12, hermitian=True).astype(np.float64, copy=False)


def rarities(cases: Floats, inverse_moment: Floats) -> Floats:
    """Each row's x̃ᵀE[x̃x̃ᵀ]⁻¹x̃, which averages n + 1 and is large for an uncommon case."""
    return np.einsum("ij,ij->i", cases @ inverse_moment, cases)


def case_moment(settings: Settings) -> Floats:
    """It is exact for the ball and for a table. Other dockets are sampled."""
    n = settings.n_features
    cases = settings.cases
    if isinstance(cases, Ball):
        return np.diag([1 / (n + 2)] * n + [1.0])
    # A plug-in is never asked about a case beyond the horizon. The built-in dockets look the same at every horizon.
    length = min(settings.horizon, _LONGEST_SAMPLE) if isinstance(cases, PluginCases) else _LONGEST_SAMPLE
    key = cache_key(cases, n, length)
    if (moment := _latest.get(key)) is None:
        rows = with_intercept(cases.features) if isinstance(cases, Table) else sample_cases(settings, length)
        _latest.clear()
        moment = _latest[key] = second_moment(rows)
    return moment


def sample_awards(settings: Settings) -> Floats:
    """True awards from the start of many seeded episodes, since each episode has a rule of its own."""
    return _play_without_rulings(settings, 256, min(settings.horizon, 16))[1]


def moments_before_and_after_shift(settings: Settings, cases: Floats) -> Floats:
    """E[x̃x̃ᵀ] until newcomers arrive, and from then on, from a sample of cases. Other dockets have one moment."""
    if isinstance(settings.cases, Shift):
        is_new = cases[:, settings.n_features - 1] != 0  # Only newcomers have the last feature.
        if is_new.any() and not is_new.all():
            before = second_moment(cases[~is_new])
            newcomers = second_moment(cases[is_new])
            return np.stack([before, before + settings.cases.share * (newcomers - before)])
    return second_moment(cases)[None]
