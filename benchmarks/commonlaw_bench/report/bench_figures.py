"""The figures of ``commonlaw bench``."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.colors import PowerNorm

from commonlaw_bench.bench.records import AgentDetail, BenchResults, Focus, Learning
from commonlaw_bench.report.horizons import Horizons
from commonlaw_bench.report.style import GUIDE, Pens, Plot, agent_pens, label, log_axis, tick_at_powers_of_ten
from commonlaw_bench.report.tables import printable
from commonlaw_gym.common.checks import listed, rounded

_MOST_GROUPS = 6
_VISIBLE = 0.02  # A line nearer to the axis than this share of its length is hidden by it.


def bench_figures(results: BenchResults) -> Iterator[Plot]:
    """Of a trained agent they show the sampled actions. Its deterministic ones are in the tables."""
    agents = {each.agent: each for each in results.focus.agents}
    shown = [agents[record.agent] for record in results.ranked(results.focus.horizon)]
    pens = agent_pens(results.agents)
    if any(map(_hears_a_case, shown)):
        yield _court_map(results, shown)
    has_several = len(results.request.horizons) > 1
    yield horizons_of(results).figure("regret", pens) if has_several else _regret_by_agent(results, pens)
    if results.focus.groups:
        yield _group_errors(results.focus, shown, pens)
    if results.learning.runs:
        yield _learning_curves(results.learning, pens)


def horizons_of(results: BenchResults) -> Horizons:
    return Horizons(results.subject, results.curves(), *results.floors())


def _regret_by_agent(results: BenchResults, pens: Pens) -> Plot:
    records = results.ranked(results.focus.horizon)
    plot = Plot("regret", "Regret, with 95% intervals. Lower is better.", 0.4 + 0.32 * len(records), [results.subject])
    axes = plot.axes
    for k, record in enumerate(records):
        margins = [[max(record.regret - record.interval[0], 0)], [max(record.interval[1] - record.regret, 0)]]
        axes.barh(k, record.regret, 0.6, xerr=margins, color=pens[record.agent]["color"], error_kw={"linewidth": 0.9})
        end = (max(record.interval[1], 0), k)
        axes.annotate(f"{record.regret:#.3g}", end, (3, 0), textcoords="offset points", va="center", size=9)
    axes.margins(x=0.1)
    floor_name, floors = results.floors()
    if (floor := floors.get(results.focus.horizon, 0)) > _VISIBLE * axes.get_xlim()[1]:
        plot.named[floor_name] = axes.axvline(floor, **GUIDE)
    axes.set_yticks(range(len(records)), [label(record.agent, 28) for record in records])
    axes.invert_yaxis()
    axes.set(xlabel=f"regret per case, over {results.focus.horizon:,} cases")
    return plot


def _hears_a_case(agent: AgentDetail) -> bool:
    return any(map(any, agent.court_share))


def _court_shares(focus: Focus, agent: AgentDetail) -> np.ndarray:
    """By band of costs and era. An early era may hold no whole case number, and then shows the case before it."""
    shares = np.array(agent.court_share, float).T
    for era in np.flatnonzero(np.diff(np.ceil(np.array(focus.eras) - 1e-9)) == 0):
        shares[:, era] = shares[:, era - 1]
    return shares[:1] if focus.costs[0] == focus.costs[1] else shares


def _court_map(results: BenchResults, agents: list[AgentDetail]) -> Plot:
    focus = results.focus
    unit = results.records[0].unit
    shown = {agent.agent: _court_shares(focus, agent) for agent in agents if _hears_a_case(agent)}
    caption = f"Which of {focus.horizon:,} cases each policy hears, by their place in the docket and their cost."
    if np.isnan(list(shown.values())).any():
        caption += " Grey marks where no case fell."
    if silent := [printable(agent.agent) for agent in agents if agent.agent not in shown]:
        caption += f" No case came to court under {listed(silent)}."
    plot = Plot("court", caption, 1.6, list(shown), sharex=True, sharey=True)
    low, high = np.array(focus.costs) * (unit or 1)
    colours = colormaps["magma_r"].with_extremes(bad="#dddddd")
    for axes, shares in zip(plot.panels, shown.values(), strict=True):
        bands = np.linspace(*((0.9 * low, 1.1 * high) if low == high else (low, high)), len(shares) + 1)
        mesh = axes.pcolormesh(focus.eras, bands, shares, cmap=colours, norm=PowerNorm(0.5, 0, 1))
        axes.yaxis.set_major_formatter(lambda cost, _: rounded(cost, 4))
        if low == high:
            axes.set_yticks([low])
        tick_at_powers_of_ten(axes, focus.horizon)
    plot.label_axes("case number", "cost of going to court, in money" if unit else "cost of going to court")
    scale: Any = {"ticks": [0, 0.01, 0.1, 0.25, 0.5, 1], "format": ticker.PercentFormatter(1), "aspect": 30}
    plot.figure.colorbar(mesh, ax=plot.panels, label="share heard in court", **scale)
    return plot


def _group_errors(focus: Focus, agents: list[AgentDetail], pens: Pens) -> Plot:
    errors = {name: np.array([agent.group_error[g] for agent in agents], float) for g, name in enumerate(focus.groups)}
    present = [name for name, own in errors.items() if not np.isnan(own).all()]
    some = f", for the first {_MOST_GROUPS} groups" if len(present) > _MOST_GROUPS else ""
    caption = f"How wrong each group's awards are as time passes{some}."
    plot = Plot("groups", caption, 2.0, present[:_MOST_GROUPS], sharex=True, sharey=True)
    for axes, group in zip(plot.panels, present, strict=False):
        middles = (np.arange(errors[group].shape[1]) + 0.5) * focus.horizon / errors[group].shape[1]
        for agent, own in zip(agents, errors[group], strict=True):
            plot.line(axes, agent.agent, middles, own, **pens[agent.agent], markersize=2.5)
    axes.set(xlim=(0, focus.horizon))
    log_axis(axes)
    plot.label_axes("case number", "squared error per case")
    return plot


def _learning_curves(learning: Learning, pens: Pens) -> Plot:
    caption = "Regret on the validation episodes during training: the median seed, and the seeds' range."
    caption += " Level lines are the other agents on the same episodes." * bool(learning.levels)
    plot = Plot("learning", caption, 2.9, ["Learning curves"])
    for run, seeds in learning.runs.items():
        steps = np.array([point["steps"] for point in seeds[0]["points"]]) / 1e6
        for mode, line in (("sampled", "-"), ("deterministic", "--")):
            regrets = [[point[mode] for point in seed["points"]] for seed in seeds]
            plot.median(plot.axes, f"{run} ({mode})", steps, regrets, **pens[run] | {"linestyle": line}, markersize=3)
    for name, level in sorted(learning.levels.items(), key=lambda each: -each[1]):
        style = GUIDE if name == "optimal" else pens[name] | {"marker": "", "linewidth": 1}
        plot.named[name] = plot.axes.axhline(level, **style)
    log_axis(plot.axes)
    plot.label_axes("training steps (millions)", "regret per case")
    return plot
