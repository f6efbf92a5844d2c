"""Scores and films each scenario, and writes the page."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import jinja2

from commonlaw_bench.bench.run import describe_table
from commonlaw_bench.explore import break_even, rule
from commonlaw_bench.explore.averages import curve_axes, curves_of, end_of_budget
from commonlaw_bench.explore.controls import LEGAL_AID, Scenario, controls_for, scenarios_for
from commonlaw_bench.explore.film import film_axes, moments, shoot
from commonlaw_bench.explore.words import STORY_AGES, Words
from commonlaw_bench.parsing import without_folders
from commonlaw_bench.report.tables import printable
from commonlaw_bench.running.jobs import part_of
from commonlaw_bench.running.sweep import CachedJob, Sweep
from commonlaw_bench.scoring.evaluate import EvaluationSpec
from commonlaw_bench.scoring.factories import built_in
from commonlaw_bench.storage.files import require_folder, write_atomically
from commonlaw_gym import Settings
from commonlaw_gym.components.cases import Table

# For one case of every scenario, the seconds of one core that the film takes, and that each episode and feature do.
_SECONDS_TO_FILM = 0.05
_SECONDS_TO_SCORE = 1e-5
_MOST_SECONDS = 3600
_SHARE_OF_BREAK_EVEN = 0.25
# A warning or a piece of advice states a fact, and from one of these words on speaks to the page's author.
_TO_THE_AUTHOR = re.compile(r"\. (?:Add|Check|If|Name|Set|To|Write) |; set the option ")


def write_page(words: Words, episodes: int, seed: int, out: Path, sweep: Sweep, command: str) -> Path:
    settings = words.settings
    require_folder(out)
    controls = controls_for(words)
    scenarios, pairs = scenarios_for(settings, controls)
    specs = [EvaluationSpec(built_in(agent), world, episodes, seed, deterrence=False) for agent, world in scenarios]
    _require_reasonable_time(settings, specs[0].episodes)
    assert sweep.workers is not None
    with sweep.workers.kept_open():
        about_table = {}
        if words.table:
            first = replace(sweep, progress=part_of(sweep.progress, 0, _SHARE_OF_BREAK_EVEN))
            about_table = _about_table(words, words.table, episodes, seed, first)
            sweep = replace(sweep, progress=part_of(sweep.progress, _SHARE_OF_BREAK_EVEN, 1))
        data = _played(scenarios, specs, pairs, words, sweep)
    data["aid"] = [choice.value for choice in controls[0].choices].index(LEGAL_AID)
    data["savings"] = about_table["break_even"]["chart"] if about_table else None
    templates = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    page = templates.get_template("page.html.j2").render(
        **about_table,
        data=data,
        words=words,
        ages=STORY_AGES,
        controls=controls,
        groups=list(map(printable, settings.cases.group_names)),
        horizon=f"{settings.horizon:,}",
        episodes=f"{episodes:,}",
        command=printable(without_folders(command)),
    )
    write_atomically(out / "index.html", page)
    return out / "index.html"


def _require_reasonable_time(settings: Settings, episodes: int) -> None:
    size = settings.n_features + 1
    seconds_a_case = _SECONDS_TO_FILM + _SECONDS_TO_SCORE * episodes * size * (1 + size / 20)
    if settings.horizon > (longest := int(_MOST_SECONDS / seconds_a_case)):
        raise ValueError(
            f"horizon={settings.horizon:,} is too long for a page, which plays every choice of its controls. With "
            f"{episodes:,} episodes and n_features={settings.n_features}, it takes up to horizon={longest:,}, in about "
            "an hour of one core. Use a shorter horizon, fewer --episodes or fewer --features, or else commonlaw bench"
        )


def _about_table(words: Words, table: Table, episodes: int, seed: int, sweep: Sweep) -> dict[str, Any]:
    summary = {key: printable(text) for key, text in describe_table(words.settings).items()}
    doubts = [key for key in summary if key.startswith("warning") or key == "advice on periods"]
    savings = break_even.savings_by_cost(words.settings, table, episodes, seed, sweep)
    return {
        "table": {key: text for key, text in summary.items() if not key.startswith(("warning", "advice"))},
        "warnings": [_TO_THE_AUTHOR.split(summary[key])[0] for key in doubts],
        "break_even": break_even.section(savings, table, words),
        "rule": rule.section(table, words),
    }


def _played(
    scenarios: list[Scenario], specs: list[EvaluationSpec], pairs: dict[str, list[int]], words: Words, sweep: Sweep
) -> dict[str, Any]:
    efforts = [10 if agent == "planner" else 1 for agent, _ in scenarios]
    jobs = [CachedJob(k, partial(_play, spec, scenarios[k]), efforts[k]) for k, spec in enumerate(specs)]
    shown = sweep.run(jobs)
    scores = [spec.score([each.pop("sums")]) for spec, each in zip(specs, shown, strict=True)]
    for score, each in zip(scores, shown, strict=True):
        each.update(words.figures(score), curves=curves_of(score, words))

    def compared(pair: list[int]) -> dict[str, Any]:
        sentence = words.comparison(*(scores[k] for k in pair))
        if end := shown[pair[1]]["budgetEnds"]:
            sentence += f" The budget runs out near case {end:,}, and after that hardly anyone gets aid."
        axes = curve_axes([shown[k]["curves"] for k in pair], words)
        axes["film"] = film_axes([shown[k]["film"] for k in pair], words)
        return {"scenarios": pair, "sentence": sentence, "axes": axes}

    comparisons = {key: compared(pair) for key, pair in pairs.items()}
    return {"moments": moments(words.settings.horizon), "scenarios": shown, "pairs": comparisons}


def _play(spec: EvaluationSpec, scenario: Scenario) -> dict[str, Any]:
    """One job does all, so that the planner prices its rulings once."""
    film = shoot(scenario, spec.seed + 1)
    return {"sums": spec.run().sums, "film": film, "budgetEnds": end_of_budget(scenario, spec.seed)}
