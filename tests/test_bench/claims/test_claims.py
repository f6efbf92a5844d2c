import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from commonlaw_agents import make_agent
from commonlaw_agents.paper.dynamic_compel import DynamicCompel
from commonlaw_bench import claims
from commonlaw_bench.claims.deterrence import WITHOUT_FIRST_PHASE
from commonlaw_bench.claims.experiment import Experiment, Finding
from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.running.workers import Workers
from commonlaw_bench.scoring.factories import AgentFactory, built_in
from commonlaw_bench.scoring.stats import Estimate


class NeverSlowsDown(DynamicCompel):
    def chance(self, t):
        return 0.02


NEVER_SLOWS_DOWN = AgentFactory("broken", lambda settings, seed: NeverSlowsDown(settings, np.random.default_rng(seed)))


def test_the_quick_run_confirms_every_claim(cli):
    result = cli("reproduce --quick --json --out out")
    records = json.loads(result.out)
    assert result.code == 0
    assert {(record["claim"], record["verdict"]) for record in records} == {(k, "pass") for k in range(1, 7)}
    assert Path("out/report.html").read_text().count("<img") == len(list(Path("out").glob("*.pdf"))) == 7


@pytest.mark.parametrize(
    ("claim", "agent", "broken", "statement"),
    [
        (1, "explore-then-commit", built_in("explore-then-commit", rulings=50), "exponent in the rulings m"),
        (2, "status-quo", built_in("dynamic-compel"), "court visits added"),
        (3, "dynamic-compel", NEVER_SLOWS_DOWN, "dynamic-compel, i.i.d. costs"),
        (4, "subsidy-sampling", built_in("status-quo"), "minus dynamic-compel"),
        (5, "subsidy-sampling", WITHOUT_FIRST_PHASE, "Subsidy sampling, costs 9 or 25"),
        (6, "kwik", AgentFactory("broken", partial(make_agent, "kwik", epsilon=0.5)), "every settled case"),
    ],
)
def test_a_broken_policy_fails_its_claim(tmp_path, claim, agent, broken, statement):
    experiment = Experiment(Sweep(tmp_path, Workers(1)), quick=True, stand_ins={agent: broken})
    records = claims.reproduce(experiment, [claim])["records"]
    assert [record["verdict"] for record in records if statement in record["statement"]] == ["FAIL"]


def test_a_failed_claim_sets_the_exit_status(cli, monkeypatch):
    monkeypatch.setattr(
        "commonlaw_bench.cli.measuring.Experiment",
        partial(Experiment, stand_ins={"subsidy-sampling": WITHOUT_FIRST_PHASE}),
    )
    result = cli("reproduce --quick --claims 5 --workers 1")
    assert result.code == 1
    assert "FAIL" in result.out


def test_an_unclear_or_missing_measurement_does_not_pass():
    assert not Finding("", Estimate(-1, 1, -3, 1), at_most=0).passed
    assert not Finding("", None).passed
    assert not Finding("", Estimate(*[np.nan] * 4)).passed
