import contextlib

import gymnasium as gym
import hypothesis
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import reference
from commonlaw_agents import AGENT_NAMES
from commonlaw_bench import evaluate
from commonlaw_gym import Settings
from commonlaw_gym.common.checks import UnsupportedSettings
from support import FIXED_LAW_IDS


def table_with_a_huge_award(**options):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=300), "y": rng.random(300), "a": rng.lognormal(0, 0.5, 300)})
    frame.loc[7, "a"] = 3000
    return {"kind": "table", "path": frame, "award": "a", **options}


@pytest.mark.parametrize("env_id", FIXED_LAW_IDS)
def test_at_an_id_s_defaults_it_is_that_of_least_squares(env_id):
    settings = gym.make(env_id).unwrapped.settings
    assert settings.offline_loss == settings.noise_std**2 * (settings.n_features + 1)


class Slope:
    n_features = 1

    def reset(self, rng):
        self.level = rng.uniform(1, 2)

    def draw(self, rng, t):
        return rng.uniform(-1, 1, 1)

    def true_award(self, x):
        return self.level + x[0]


@pytest.mark.parametrize(
    "settings",
    [
        {"n_features": 0},
        {"n_features": 2},
        {"n_features": 1, "cases": {"kind": "rare-group", "share": 0.6}},
        {"n_features": 3, "cases": {"kind": "shift", "share": 1, "earliest": 0.1, "latest": 0.33}},
        {"n_features": 1, "cases": {"kind": "shift", "share": 1, "earliest": 0.5, "latest": 0.5}},
    ],
    ids=str,
)
def test_under_heavy_noise_it_is_the_loss_of_awarding_the_middle(settings):
    score = evaluate("status-quo", "CommonLawCompel-v0", 30_000, noise_std=10, horizon=15, **settings)
    assert abs(score.regret) < 4 * score.stderr
    assert score.loss == pytest.approx(score.error)


def test_the_loss_of_awarding_the_middle_in_closed_form_and_for_a_plug_in():
    assert Settings.parse(noise_std=10, horizon=200).offline_loss == pytest.approx(200 * 15 / 32)
    # (f − α/2)² has mean 1/12 + 1/3. It is estimated from 1,024 episodes, whose means have a deviation of about 0.13.
    found = Settings.parse(noise_std=10, horizon=200, cases=Slope()).offline_loss / 200
    assert found == pytest.approx(5 / 12, abs=4 * 0.13 / 32)


@pytest.mark.parametrize("learner", ["least-squares", "norm-constrained"])
@pytest.mark.parametrize("order", ["random", "file"])
def test_on_a_table_it_is_the_loss_of_the_court_s_own_learner(order, learner):
    with pytest.warns(UserWarning, match="one award, in row 7"):
        settings = Settings.parse(cases=table_with_a_huge_award(order=order), horizon=700, learner=learner)
    table, top, rng = settings.cases, settings.max_award, np.random.default_rng(1)
    cases, losses = np.column_stack([table.features, np.ones(300)]), []
    for _ in range(300 if order == "random" else 2):
        rows = rng.integers(300, size=700) if order == "random" else np.arange(700) % 300
        rules = [
            reference.fit(cases[rows[:m]], table.rows["ruling"][rows[:m]], top, learner != "least-squares")
            for m in (1, 2, 3, 6, 11, 22, 44, 88, 175, 350, 700)
        ]
        errors = np.clip(np.array(rules) @ cases[rows].T, 0, top) - table.rows["true_award"][rows]
        losses.append((errors**2).sum(1))
    best = np.array(losses)[:, np.mean(losses, axis=0).argmin()]
    untaught = [np.mean((table.rows["true_award"] - award) ** 2) * 700 for award in (top / 2, 1)]
    assert best.mean() < min(*untaught[: 1 + (learner != "least-squares")], 3 * settings.noise_std**2)
    assert settings.offline_loss == pytest.approx(best.mean(), rel=1e-4, abs=6 * stats.sem(best))


def test_with_one_case_it_is_the_clipped_ruling_s_error():
    """That is 0.645860, below both σ² = 1 and α²/12. Its estimate has a standard error of 0.015."""
    assert Settings.parse(n_features=0, horizon=1).offline_loss == pytest.approx(0.645860, abs=4 * 0.015)


@st.composite
def awkward_settings(draw):
    settings = {
        "horizon": draw(st.sampled_from([1, 2, 5, 12, 40, 150])),
        "costs": {"kind": "fixed", "value": draw(st.sampled_from([0.001, 0.2, 4, 50]))},
        "mechanism": draw(st.sampled_from(["both", "compel", "subsidy"])),
        "learner": draw(st.sampled_from(["least-squares", "norm-constrained"])),
    }
    cases = draw(st.sampled_from(["ball", "rare-group", "shift", "random", "file"]))
    if cases in ("random", "file"):
        return {**settings, "cases": table_with_a_huge_award(order=cases)}
    return {
        **settings,
        "cases": cases,
        "n_features": draw(st.sampled_from([0, 1, 2, 6][cases != "ball" :])),
        "noise_std": draw(st.sampled_from([0.05, 0.5, 1, 3, 10])),
        "max_award": draw(st.sampled_from([1, 3, 30])),
    }


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*one award, in row 7")
@given(settings=awkward_settings())
@hypothesis.example(settings={"mechanism": "compel", "noise_std": 10, "horizon": 200})
@hypothesis.example(settings={"cases": table_with_a_huge_award(), "horizon": 300})
def test_no_built_in_agent_is_significantly_below_zero(settings):
    for name in AGENT_NAMES:
        with contextlib.suppress(UnsupportedSettings):
            score = evaluate(name, episodes=128, **settings)
            assert score.regret > -4 * score.stderr - 1e-9, name


class Oracle:
    def update(self, x, ruling):
        pass

    def predict(self, x):
        return 1.5 + x[0], 0.0


def test_a_learner_that_beats_it_gets_a_warning():
    with pytest.warns(UserWarning, match="beats every offline learner"):
        evaluate("status-quo", episodes=16, horizon=10, cases=Slope(), learner=Oracle(), noise_std=3)
