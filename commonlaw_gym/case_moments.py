"""E[x̃x̃ᵀ] over a docket's cases, which says how common each kind of case is."""

import json

import numpy as np

from commonlaw_gym.common.arrays import Floats, with_intercept
from commonlaw_gym.components.cases import Ball, PluginCases, Table
from commonlaw_gym.settings import Settings
from commonlaw_gym.spaces import decode_observation
from commonlaw_gym.vector import CommonLawVectorEnv

_LONGEST_SAMPLE = 2000
_latest: dict[str, Floats] = {}


def sampling_env(settings: Settings, slots: int, horizon: int) -> CommonLawVectorEnv:
    """An env with the same docket, in which the action 0 lets every case settle."""
    plain = {"learner": "least-squares", "mechanism": "compel", "error_bound": "uniform", "horizon": horizon}
    return CommonLawVectorEnv(slots, **{**settings.keywords(), **plain})


def sample_cases(settings: Settings, horizon: int) -> Floats:
    """Rows x̃ from seeded episodes of the case stream."""
    slots, horizon = 8, min(horizon, _LONGEST_SAMPLE)
    env = sampling_env(settings, slots, horizon)
    observations = [env.reset(seed=0)[0], *(env.step(np.zeros(slots))[0] for _ in range(horizon - 1))]
    return with_intercept(decode_observation(np.concatenate(observations), env).features)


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
    n, cases = settings.n_features, settings.cases
    if isinstance(cases, Ball):
        return np.diag([1 / (n + 2)] * n + [1.0])
    # A plug-in is never asked about a case beyond the horizon. The built-in dockets look the same at every horizon.
    length = min(settings.horizon, _LONGEST_SAMPLE) if isinstance(cases, PluginCases) else _LONGEST_SAMPLE
    key = json.dumps([cases.describe(), n, length])
    if (moment := _latest.get(key)) is None:
        rows = with_intercept(cases.features) if isinstance(cases, Table) else sample_cases(settings, length)
        _latest.clear()
        moment = _latest[key] = second_moment(rows)
    return moment
