"""No result is given for settings that it was not made for."""

import json
import shutil

import gymnasium as gym
import numpy as np
import pytest

from commonlaw_agents import AGENT_NAMES, make_agent
from commonlaw_agents.sb3 import CommonLawVecEnv
from commonlaw_gym import VectorScaleFreeObservation, VectorShapedReward, decode_observation
from commonlaw_gym.components.cases import Ball
from commonlaw_gym.components.costs import Uniform
from support import ROOT, run_python

PLACE = "    unscaled_costs: Costs | None = None\n"
DUMMY = '    drift: float = _later_setting(0.0, check.number, "how fast the true rule drifts")\n'

TRY_EVERYTHING = """
import json, warnings
import gymnasium as gym
from commonlaw_agents import AGENT_NAMES, make_agent
from commonlaw_bench import evaluate, exact_regret, informed_optimum, regret_bound
from commonlaw_bench.report.catalogue import catalogue
from commonlaw_gym import CommonLawEnv, ScaleFreeObservation, Settings, ShapedReward
from commonlaw_gym.offline import loss as offline_loss
from commonlaw_gym.scope import ANY

def outcomes(drift):
    given = {"horizon": 20, "n_features": 0, "drift": drift}
    env = gym.make("CommonLaw-v0", **given)
    calls = {
        "L*": lambda: env.unwrapped.settings.offline_loss,
        "bound": lambda: regret_bound(**given),
        "optimum": lambda: exact_regret("optimal", **given),
        "informed optimum": lambda: informed_optimum(**given),
        "exact": lambda: exact_regret("status-quo", **given),
        "shaping": lambda: ShapedReward(env),
        "view": lambda: ScaleFreeObservation(env),
        **{name: lambda name=name: make_agent(name, env) for name in AGENT_NAMES},
    }
    found = {}
    for name, call in calls.items():
        try:
            found[name] = call() and "fine"
        except ValueError as error:
            found[name] = str(error)
    return found

found = {"neutral": outcomes(0), "drifting": outcomes(0.1)}
found["identities"] = [list(Settings.parse(**each).identity()) for each in ({}, {"drift": 0.1})]
found["described"] = [CommonLawEnv.__doc__, repr(catalogue())]
offline_loss.SCOPE = offline_loss.SCOPE.but(drift=ANY)
with warnings.catch_warnings(record=True) as caught:
    score = evaluate(lambda rows: 0 * rows[:, :2], episodes=4, horizon=20, drift=0.1, control_variate=True)
found["estimator"] = [score.estimator, *(str(each.message) for each in caught)]
print(json.dumps(found))
"""


@pytest.mark.slow
def test_one_line_adds_a_setting_and_everything_declines_it(tmp_path):
    shutil.copytree(ROOT / "commonlaw_gym", tmp_path / "commonlaw_gym")
    table = tmp_path / "commonlaw_gym/setting_table.py"
    table.write_text(table.read_text("utf-8").replace(PLACE, DUMMY + PLACE), "utf-8")
    result = run_python("-c", TRY_EVERYTHING, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    found = json.loads(result.stdout)
    assert set(found["neutral"].values()) == {"fine"}
    assert len(found["drifting"]) == 7 + len(AGENT_NAMES)
    assert all("needs drift=0, not 0.1" in refusal for refusal in found["drifting"].values())
    assert found["identities"][1] == [*found["identities"][0], "drift"]
    assert all("how fast the true rule drifts" in text for text in found["described"])
    assert found["estimator"][0] == "plain mean"
    assert "the control variate needs drift=0, not 0.1" in found["estimator"][1]


class Spiral(Ball):
    kind = "spiral"


class Triangular(Uniform):
    pass


@pytest.mark.parametrize(
    ("settings", "kind"), [({"cases": Spiral()}, "spiral"), ({"costs": Triangular()}, "Triangular")]
)
def test_the_kernel_refuses_a_kind_that_it_cannot_draw(settings, kind):
    with pytest.raises(ValueError, match=f"that the kernel draws must be one of .* got '{kind}'"):
        gym.make("CommonLaw-v0", **settings)


def unlike_slots():
    makers = [lambda scale=scale: gym.make("CommonLaw-v0", horizon=5, cost_scale=scale) for scale in (0.2, 1, 1)]
    return gym.vector.SyncVectorEnv(makers)


@pytest.mark.parametrize(
    "use",
    [
        VectorShapedReward,
        VectorScaleFreeObservation,
        lambda env: make_agent("planner", env),
        lambda env: make_agent("planner", CommonLawVecEnv(env)),
        lambda env: decode_observation(env.reset()[0], env),
    ],
)
def test_slots_with_unlike_settings_are_not_read_with_the_first_one_s(use):
    with pytest.raises(ValueError, match=r"slot 1 has cost_scale=1.0, not 0.2 .* ShapedReward or ScaleFreeObservation"):
        use(unlike_slots())


def test_slots_with_unlike_settings_can_still_be_trained_on():
    env = CommonLawVecEnv(unlike_slots())
    env.reset()
    steps = [env.step(np.ones((3, 2))) for _ in range(5)]
    assert [info["episode"]["r"] for info in steps[-1][3]] == pytest.approx(sum(step[1] for step in steps), rel=1e-5)
