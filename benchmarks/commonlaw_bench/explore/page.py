"""Scores and films each scenario, puts the scores into words and curves, and writes the page."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from commonlaw_bench.bench.run import describe_table
from commonlaw_bench.explore.controls import LEGAL_AID, Scenario, amount, controls_for, scenarios_for
from commonlaw_bench.explore.film import SPAN, Axis, moments, shoot
from commonlaw_bench.report.bench_tables import error_text
from commonlaw_bench.report.content import table_advice
from commonlaw_bench.report.tables import number, percentage, printable
from commonlaw_bench.running.sweep import CachedJob, Sweep
from commonlaw_bench.scoring.evaluate import EvaluationSpec
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.factories import built_in
from commonlaw_bench.scoring.recorder import PERIODS, era_edges
from commonlaw_bench.storage.files import require_folder, write_atomically
from commonlaw_gym import Settings
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.components.cases import Table


def write_page(settings: Settings, episodes: int, seed: int, out: Path, sweep: Sweep, command: str) -> Path:
    require_folder(out)
    controls = controls_for(settings)
    scenarios, pairs = scenarios_for(settings, controls)
    scores, films = _play_all(scenarios, episodes, seed, sweep)
    words = _Words(settings)
    curve_axes, curves = _curves(scores, words)
    data = {
        "span": SPAN,
        "aid": [choice.value for choice in controls[0].choices].index(LEGAL_AID),
        "moments": moments(settings.horizon),
        "axes": curve_axes,
        "scenarios": [
            {"film": film, "curves": own, **words.figures(score)}
            for score, film, own in zip(scores, films, curves, strict=True)
        ],
        "pairs": {key: [*pair, words.sentence(*(scores[k] for k in pair))] for key, pair in pairs.items()},
    }
    summary = {key: printable(text) for key, text in describe_table(settings).items()}
    templates = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    page = templates.get_template("page.html.j2").render(
        data=data,
        controls=controls,
        groups=list(map(printable, settings.cases.group_names)),
        table=summary,
        warnings=[*(text for key, text in summary.items() if key.startswith("warning")), *table_advice(summary)],
        is_log=words.is_log,
        horizon=f"{settings.horizon:,}",
        episodes=f"{episodes:,}",
        command=printable(command),
    )
    write_atomically(out / "index.html", page)
    return out / "index.html"


def _play_all(scenarios: list[Scenario], episodes: int, seed: int, sweep: Sweep) -> tuple[list[Evaluation], list[Any]]:
    specs = [EvaluationSpec(built_in(agent), world, episodes, seed, deterrence=False) for agent, world in scenarios]
    efforts = [10 if agent == "planner" else 1 for agent, _ in scenarios]
    jobs = [CachedJob(k, partial(_play, spec, scenarios[k]), efforts[k]) for k, spec in enumerate(specs)]
    results = sweep.run(jobs)
    scores = [spec.score([result["sums"]]) for spec, result in zip(specs, results, strict=True)]
    return scores, [result["film"] for result in results]


def _play(spec: EvaluationSpec, scenario: Scenario) -> dict[str, Any]:
    """One job does both, so that the planner prices its rulings once."""
    return {"sums": spec.run().sums, "film": shoot(scenario, spec.seed + 1)}


class _Words:
    """Scores as a reader wants them: for a table, in its money."""

    def __init__(self, settings: Settings) -> None:
        table = settings.cases if isinstance(settings.cases, Table) else None
        self.unit = table.unit if table else 1.0
        self.is_log = bool(table and table.is_log)
        self._horizon = settings.horizon

    def error(self, squared: float | None) -> str:
        return "–" if squared is None else error_text(math.sqrt(squared), self.unit, self.is_log)

    def figures(self, score: Evaluation) -> dict[str, Any]:
        return {
            "heard": f"{score.court_visits:,.0f}",
            "error": self.error(score.error),
            "costs": amount(score.court_costs * self._horizon * self.unit),
            "loss": number(score.loss, 3),
            "groups": list(map(self.error, score.error_by_group.values())),
        }

    def sentence(self, unaided: Evaluation, score: Evaluation) -> str:
        before = self.figures(unaided)
        after = self.figures(score)
        gap = score.minus(unaided)
        if gap.low <= 0 <= gap.high:
            verdict = "about the same"
        else:
            way = "less" if gap.value < 0 else "more"
            verdict = f"{percentage(abs(gap.value) / unaided.loss)} {way}"
        return (
            f"On average, {after['heard']} of {self._horizon:,} cases are heard ({before['heard']} with no policy), "
            f"a typical award is off by {after['error']} ({before['error']}), and court costs and errors "
            f"together come to {verdict}."
        )


def _curves(scores: list[Evaluation], words: _Words) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """All scenarios share their axes, so that a control's effect shows."""
    horizon = scores[0].settings.horizon
    errors = [100 * np.expm1(own) if words.is_log else words.unit * own for own in map(_typical_errors, scores)]
    heard = [np.append(0, score.sums.court_map[1].sum(1).cumsum() / score.episodes) for score in scores]
    time = Axis("cases so far", 0, horizon)
    error_axis = Axis("typical error", 0, 1.05 * np.nanmax(errors))
    heard_axis = Axis("cases heard", 0, max(1.05 * np.max(heard), 1))
    middles = np.array(time.place((np.arange(PERIODS) + 0.5) * horizon / PERIODS))
    ends = time.place(np.ceil(era_edges(horizon) - 1e-9) - 1)
    has_cases = ~np.isnan(errors[0])
    axes = {
        "error": [time.plain(), error_axis.plain("%" if words.is_log else "")],
        "heard": [time.plain(), heard_axis.plain()],
    }
    return axes, [
        {
            "error": [middles[has_cases].tolist(), error_axis.place(error[has_cases])],
            "heard": [ends, heard_axis.place(count)],
        }
        for error, count in zip(errors, heard, strict=True)
    ]


def _typical_errors(score: Evaluation) -> Floats:
    cases, squared = score.sums.timeline.sum(1)
    return np.sqrt(squared / np.where(cases, cases, np.nan))
