import json
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from commonlaw_agents import make_agent
from commonlaw_bench import claims
from commonlaw_bench.claims.deterrence import WITHOUT_FIRST_PHASE
from commonlaw_bench.claims.experiment import Experiment, Finding
from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.running.workers import Workers
from commonlaw_bench.scoring.factories import AgentFactory, built_in
from commonlaw_bench.scoring.stats import Estimate
from commonlaw_bench.scoring.user_agents import FunctionAgent
from commonlaw_gym import decode_observation


def control(rule):
    """An agent that sends to court the cases that ``rule(seen, settings, rng)`` picks, by whatever means it has."""

    def make(env, seed):
        settings, rng = env.unwrapped.settings, np.random.default_rng(seed)

        def act(observations):
            chosen = rule(decode_observation(observations, settings), settings, rng)
            return chosen if settings.mechanism == "compel" else np.outer(chosen, np.ones(env.action_space.shape))

        return FunctionAgent(act)

    return AgentFactory(rule.__name__, rule.__name__, make)


@control
def everyone(seen, settings, rng):
    return seen.settlement >= 0


@control
def same_error_everywhere(seen, settings, rng):
    """It buys rulings as σ²(n + 1), up to what the shortest episode has room for."""
    return seen.elapsed < 3 * settings.noise_std**2 * (settings.n_features + 1) + 10 * (settings.noise_std < 1)


def tuned_to(cost):
    def rule(seen, settings, rng):
        """On the rarely dear costs it follows the wrong one of c̄ and c_max. On the others it never slows down."""
        rarely_dear = settings.costs.describe()["kind"] == "discrete"
        chance = 1 / np.sqrt(seen.case_number * getattr(settings.costs, cost)) if rarely_dear else 0.05
        return rng.random(len(seen.entries)) < chance

    rule.__name__ = cost
    return control(rule)


@control
def only_cheap_cases(seen, settings, rng):
    return (seen.cost < 2) & (seen.precedents < 100)


IDLE, HONEST = built_in("status-quo"), built_in("subsidy-sampling")
RIVALS = ("explore-then-commit", "dynamic-compel")
CONTROLS = {
    1: [{"explore-then-commit": same_error_everywhere}],
    2: [{"status-quo": built_in("dynamic-compel")}],
    3: [{**dict.fromkeys(RIVALS, tuned_to("mean")), "subsidy-sampling": tuned_to("high")}],
    4: [{"subsidy-sampling": everyone}, dict.fromkeys(RIVALS, IDLE)],
    5: [{"subsidy-sampling": everyone}, {"subsidy-sampling": IDLE, WITHOUT_FIRST_PHASE.name: HONEST}],
    6: [{"kwik": everyone}, {"kwik": only_cheap_cases}],
}


class SmallExperiment(Experiment):
    def spec(self, *arguments, **options):
        spec = super().spec(*arguments, **options)
        return replace(spec, episodes=min(spec.episodes, 128))


def records_with(stand_ins, claim, folder):
    return claims.reproduce(SmallExperiment(Sweep(folder, Workers(1)), True, stand_ins=stand_ins), [claim])["records"]


def is_refuted(record):
    """The whole interval is outside the allowed range, so the check did not fail for want of episodes."""
    (low, high), (least, most) = record["interval"] or (np.nan, np.nan), record["allowed"]
    return record["verdict"] == "FAIL" and ((least is not None and high < least) or (most is not None and low > most))


@pytest.mark.slow
@pytest.mark.parametrize("claim", claims.CLAIMS)
def test_every_check_has_a_control_that_fails_it(claim, tmp_path):
    checks = zip(*(records_with(stand_ins, claim, tmp_path) for stand_ins in CONTROLS[claim]), strict=True)
    assert [records for records in checks if not any(map(is_refuted, records))] == []


@pytest.mark.slow
def test_a_kwik_that_aims_too_wide_fails(tmp_path):
    careless = AgentFactory("careless", "careless", partial(make_agent, "kwik", epsilon=0.5))
    assert is_refuted(records_with({"kwik": careless}, 6, tmp_path)[0])


@pytest.mark.slow
def test_the_quick_run_confirms_every_claim_and_says_what_it_does_not_show(cli):
    result = cli("reproduce --quick --json --out out")
    records, page = json.loads(result.out), Path("out/report.html").read_text()
    assert result.code == 0
    assert {(record["claim"], record["verdict"]) for record in records} == {(k, "pass") for k in range(1, 7)}
    assert page.count("<img") == len(list(Path("out").glob("*.pdf"))) == 9
    assert re.search(r"states 1\.00, while the real RMS error is 1\.[12]", page)
    assert "σ = 1: subsidies lose. Their regret (0.048)" in page
    broken = {record["statement"].split(":")[0]: record["failed_assumptions"] for record in records}
    assert broken["dynamic-compel, i.i.d. costs"] == ["c_max ≤ T·α²/ln⁴T (5 > 3.953)"]
    assert broken["explore-then-commit, i.i.d. costs"] == []


def test_a_failed_claim_sets_the_exit_status(cli, monkeypatch):
    broken = partial(Experiment, stand_ins={"subsidy-sampling": WITHOUT_FIRST_PHASE})
    monkeypatch.setattr("commonlaw_bench.cli.measuring.Experiment", broken)
    result = cli("reproduce --quick --claims 5 --workers 1")
    assert result.code == 1
    assert re.search(r"costs 9 or 25: worst payoff.*FAIL", result.out)


def test_an_unclear_or_missing_measurement_does_not_pass():
    assert not Finding("", Estimate(-1, 1, -3, 1), at_most=0).passed
    assert not Finding("", Estimate(1, 1, -1, 3), at_least=0).passed
    assert not Finding("", None).passed
    assert not Finding("", Estimate(*[np.nan] * 4)).passed
