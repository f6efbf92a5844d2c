"""Scores and films each scenario, and writes the page."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import jinja2

from commonlaw_agents import make_agent
from commonlaw_agents.registry import POLICIES
from commonlaw_bench.bench.table_summary import describe_table, notices_of
from commonlaw_bench.explore import break_even, dockets, rule
from commonlaw_bench.explore.averages import curve_axes, curves_of
from commonlaw_bench.explore.break_even import Saving
from commonlaw_bench.explore.controls import Scenario, controls_for, has_a_smaller_budget, scenarios_for
from commonlaw_bench.explore.film import about_the_change, film_axes, moments
from commonlaw_bench.explore.phrasing import STORY_AGES, Phrasing
from commonlaw_bench.report.tables import printable
from commonlaw_bench.running.jobs import no_progress, part_of
from commonlaw_bench.running.sweep import CachedJob, Sweep
from commonlaw_bench.scoring.evaluate import EvaluationSpec
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.factories import built_in
from commonlaw_bench.sharing import shared_command
from commonlaw_bench.storage.outputs import Outputs
from commonlaw_gym import Settings
from commonlaw_gym.components.cases import Table

# For one case of every scenario, the seconds of one core that the film takes, and that each episode and feature do.
_SECONDS_TO_FILM = 0.05
_SECONDS_TO_SCORE = 1e-5
_MOST_SECONDS = 3600
_SHARE_OF_BREAK_EVEN = 0.25


def write_page(phrasing: Phrasing, episodes: int, seed: int, out: Path, sweep: Sweep, command: str) -> Path:
    settings = phrasing.settings
    outputs = Outputs(out, [settings.identity(), phrasing.outcome, phrasing.outcome_unit, episodes, seed])
    outputs.require_free("index.html")
    controls = controls_for(phrasing)
    scenarios, pairs = scenarios_for(settings, controls)
    specs = [EvaluationSpec(built_in(agent), world, episodes, seed, deterrence=False) for agent, world in scenarios]
    _require_reasonable_time(settings, specs[0].episodes)
    assert sweep.workers is not None
    with sweep.workers.kept_open():
        savings = []
        if phrasing.table:
            first = replace(sweep, progress=part_of(sweep.progress, 0, _SHARE_OF_BREAK_EVEN))
            savings = break_even.savings_by_cost(settings, phrasing.table, episodes, seed, first)
            sweep = replace(sweep, progress=part_of(sweep.progress, _SHARE_OF_BREAK_EVEN, 1))
        shown, scores = _played(
            scenarios, {aided: unaided for unaided, aided in pairs.values()}, specs, phrasing, sweep
        )
    opening = pairs["".join(str(control.start) for control in controls)]
    about_table = (
        _about_table(phrasing, phrasing.table, savings, *(scores[k] for k in opening)) if phrasing.table else {}
    )
    compared = {pair: _compared(pair, scenarios, shown, scores, phrasing) for pair in set(pairs.values())}
    data: dict[str, Any] = {
        "moments": {each.settings.horizon: moments(each.settings.horizon) for each in scenarios},
        "scenarios": shown,
        "pairs": {position: compared[pair] for position, pair in pairs.items()},
    }
    data["aid"] = [POLICIES[choice.value].pays_aid for choice in controls[0].choices]
    data["savings"] = about_table["break_even"]["chart"] if about_table else None
    templates = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    page = templates.get_template("page.html.j2").render(
        **about_table,
        data=data,
        phrasing=phrasing,
        ages=STORY_AGES,
        controls=controls,
        groups=list(map(printable, settings.cases.group_names)),
        horizon=f"{settings.horizon:,}",
        episodes=f"{episodes:,}",
        command=printable(shared_command(command)),
    )
    return outputs.write("index.html", page)


def _require_reasonable_time(settings: Settings, episodes: int) -> None:
    size = settings.n_features + 1
    seconds_a_case = _SECONDS_TO_FILM + _SECONDS_TO_SCORE * episodes * size * (1 + size / 20)
    if settings.horizon > (longest := int(_MOST_SECONDS / seconds_a_case)):
        raise ValueError(
            f"horizon={settings.horizon:,} is too long for a page, which plays every choice of its controls. With "
            f"{episodes:,} episodes and n_features={settings.n_features}, it takes up to horizon={longest:,}, in about "
            "an hour of one core. Use a shorter horizon, fewer --episodes or fewer --features, or else commonlaw bench"
        )


def _about_table(
    phrasing: Phrasing, table: Table, savings: list[Saving], unaided: Evaluation, aided: Evaluation
) -> dict[str, Any]:
    """The two scores are those that the film opens on. The page's readers are given facts, and no remedies."""
    settings = phrasing.settings
    notices = notices_of(settings, table, settings.horizon)
    summary = {key: text for key, text in describe_table(settings).items() if not key.startswith(("warning", "advice"))}
    warnings = [each.fact for key, each in notices.items() if key.startswith("warning") or key == "advice on periods"]
    cost = break_even.own_cost(settings, table)
    own = None if cost is None else Saving.between(unaided, aided, cost, table.unit)
    return {
        "table": {printable(key): printable(text) for key, text in summary.items()},
        "warnings": list(map(printable, warnings)),
        "has_costs": own is not None,
        "break_even": break_even.section(savings, own, table, phrasing),
        "rule": rule.section(table, phrasing),
    }


def _played(
    scenarios: list[Scenario], against: dict[int, int], specs: list[EvaluationSpec], phrasing: Phrasing, sweep: Sweep
) -> tuple[list[dict[str, Any]], list[Evaluation]]:
    """The scenarios with no policy come first, since each of the others is filmed beside one."""
    idle = [k for k in range(len(specs)) if k not in against]
    jobs = [CachedJob(k, partial(_play, specs[k], scenarios[k]), 1) for k in idle]
    unaided = dict(zip(idle, replace(sweep, progress=no_progress).run(jobs), strict=True))
    efforts = [settings.horizon * (10 if agent == "planner" else 1) for agent, settings in scenarios]
    jobs = [
        CachedJob(k, partial(_film, specs[k], scenarios[k], unaided[against[k]], phrasing), efforts[k]) for k in against
    ]
    shown = dict(zip(against, sweep.run(jobs), strict=True)) | {k: {"score": unaided[k]["score"]} for k in idle}
    scores = [shown[k].pop("score") for k in range(len(specs))]
    figures = [phrasing.figures(score) | {"curves": curves_of(score, phrasing)} for score in scores]
    return [shown[k] | each for k, each in enumerate(figures)], scores


def _compared(
    pair: tuple[int, int],
    scenarios: list[Scenario],
    shown: list[dict[str, Any]],
    scores: list[Evaluation],
    phrasing: Phrasing,
) -> dict[str, Any]:
    unaided, aided = (scores[k] for k in pair)
    own = shown[pair[1]]
    sentences = [f"This policy offers {phrasing.amount(own['offer'] * phrasing.unit)} a case."] if own["offer"] else []
    sentences.append(phrasing.comparison(unaided, aided))
    if own["budgetEnds"]:
        sentences.append(f"The budget runs out near case {own['budgetEnds']:,}.")
    elif aided.subsidy_paid and aided.settings.subsidy_budget is not None:
        sentences.append("On most dockets the budget lasts to the end.")
    smaller = [scores[k] for k, each in enumerate(scenarios) if has_a_smaller_budget(each, scenarios[pair[1]])]
    best = min(smaller, key=lambda score: score.loss, default=None)
    if best and aided.minus(best).low > 0 and aided.minus(unaided).low <= 0:
        budget = phrasing.amount((best.settings.subsidy_budget or 0) * phrasing.unit)
        gap = phrasing.what_differs(best, aided)
        sentences.append(f"A budget of {budget}, which is not drawn here, does better. Against that budget, {gap}")
    about_film = [
        dockets.about_the_film(own["films"], unaided, aided),
        *about_the_change(aided.settings, own["films"][1]),
    ]
    horizon = aided.settings.horizon
    axes = curve_axes([shown[k]["curves"] for k in pair], horizon, phrasing)
    axes["film"] = film_axes(own["films"], phrasing)
    texts = {"sentence": " ".join(sentences), "typical": " ".join(about_film)}
    return {"scenarios": pair, "horizon": horizon, "texts": texts, "axes": axes}


def _play(spec: EvaluationSpec, scenario: Scenario) -> dict[str, Any]:
    return {"score": spec.run(), "dockets": dockets.play(scenario, spec.seed + 1)}


def _film(spec: EvaluationSpec, scenario: Scenario, unaided: dict[str, Any], phrasing: Phrasing) -> dict[str, Any]:
    """One job also scores the scenario, so that its agent is tuned once."""
    aided = _play(spec, scenario)
    sides, scores = ([unaided[key], aided[key]] for key in ("dockets", "score"))
    return {
        "score": aided["score"],
        "films": dockets.typical_films(sides, scores, spec.seed + 1, phrasing),
        "budgetEnds": aided["dockets"].end_of_budget,
        "offer": getattr(make_agent(*scenario), "amount", None),
    }
