"""The figures of ``commonlaw bench``."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.colors import PowerNorm

from commonlaw_bench.bench.records import AgentDetail, BenchResults, Focus
from commonlaw_bench.report.horizons import Horizons
from commonlaw_bench.report.style import (
    GUIDE,
    ReportFigure,
    agent_pens,
    label,
    legend,
    log_axis,
    new_figure,
    panels,
    tick_at,
)
from commonlaw_bench.report.tables import printable
from commonlaw_gym.common.checks import listed

_MOST_GROUPS = 6
_VISIBLE = 0.02  # A line nearer to the axis than this share of its length is hidden by it.


def bench_figures(results: BenchResults) -> Iterator[ReportFigure]:
    """Of a trained agent they show the sampled actions. Its deterministic ones are in the tables."""
    agents = {each.agent: each for each in results.focus.agents}
    shown = [agents[record.agent] for record in results.ranked(results.focus.horizon)]
    if any(map(_hears_a_case, shown)):
        yield _court_map(results, shown)
    has_several = len(results.request.horizons) > 1
    yield horizons_of(results).figure("regret", _pens(results)) if has_several else _regret_by_agent(results)
    if results.focus.groups:
        yield _group_errors(results, shown)
    if results.learning.runs:
        yield _learning_curves(results)


def _pens(results: BenchResults) -> dict[str, dict[str, Any]]:
    return agent_pens(results.agents)


def horizons_of(results: BenchResults) -> Horizons:
    return Horizons(results.subject, results.curves(), *results.floors())


def _regret_by_agent(results: BenchResults) -> ReportFigure:
    records = results.ranked(results.focus.horizon)
    pens = _pens(results)
    figure = new_figure(1.1 + 0.32 * len(records))
    axes = figure.subplots()
    floor_name, floors = results.floors()
    for k, record in enumerate(records):
        margins = [[max(record.regret - record.interval[0], 0)], [max(record.interval[1] - record.regret, 0)]]
        axes.barh(k, record.regret, 0.6, xerr=margins, color=pens[record.agent]["color"], error_kw={"linewidth": 0.9})
        end = (max(record.interval[1], 0), k)
        axes.annotate(f"{record.regret:#.3g}", end, (3, 0), textcoords="offset points", va="center", size=9)
    axes.margins(x=0.1)
    floors = {horizon: floor for horizon, floor in floors.items() if floor > _VISIBLE * axes.get_xlim()[1]}
    for floor in floors.values():
        axes.axvline(floor, **GUIDE)
    axes.set_yticks(range(len(records)), [label(record.agent, 28) for record in records])
    axes.invert_yaxis()
    axes.set(xlabel=f"regret per case, over {results.focus.horizon:,} cases", title=label(results.subject))
    caption = "Regret, with 95% intervals. Lower is better."
    if floors:
        caption += f" The dotted line is the {floor_name}."
    return ReportFigure("regret", caption, figure)


def _hears_a_case(agent: AgentDetail) -> bool:
    return any(map(any, agent.court_share))


def _court_shares(focus: Focus, agent: AgentDetail) -> np.ndarray:
    """By band of costs and era. An early era may hold no whole case number, and then shows the case before it."""
    shares = np.array(agent.court_share, float).T
    for era in np.flatnonzero(np.diff(np.ceil(np.array(focus.eras) - 1e-9)) == 0):
        shares[:, era] = shares[:, era - 1]
    return shares[:1] if focus.costs[0] == focus.costs[1] else shares


def _court_map(results: BenchResults, agents: list[AgentDetail]) -> ReportFigure:
    focus = results.focus
    unit = results.records[0].unit
    shown = list(filter(_hears_a_case, agents))
    figure, grid = panels(len(shown), 1.6, sharex=True, sharey=True)
    low, high = np.array(focus.costs) * (unit or 1)
    colours = colormaps["magma_r"].with_extremes(bad="#dddddd")
    for axes, agent in zip(grid, shown, strict=True):
        shares = _court_shares(focus, agent)
        bands = np.linspace(*((0.9 * low, 1.1 * high) if low == high else (low, high)), len(shares) + 1)
        mesh = axes.pcolormesh(focus.eras, bands, shares, cmap=colours, norm=PowerNorm(0.5, 0, 1))
        axes.set_title(label(agent.agent, 22 if len(shown) > 1 else 60), size=10)
        axes.yaxis.set_major_formatter(lambda cost, _: f"{cost:,.0f}" if cost >= 1000 else f"{cost:.4g}")
        if low == high:
            axes.set_yticks([low])
        tick_at(axes, [10**k for k in range(len(str(focus.horizon)))][:: 2 if focus.horizon >= 10**4 else 1], log=True)
    figure.supxlabel("case number", size=10)
    figure.supylabel("cost of going to court, in money" if unit else "cost of going to court", size=10)
    ticks = [0, 0.01, 0.1, 0.25, 0.5, 1]
    figure.colorbar(
        mesh, ax=grid, label="share heard in court", ticks=ticks, format=ticker.PercentFormatter(1), aspect=30
    )
    caption = f"Which of {focus.horizon:,} cases each policy hears, by their place in the docket and their cost."
    if any(np.isnan(_court_shares(focus, agent)).any() for agent in shown):
        caption += " Grey marks where no case fell."
    if silent := [printable(agent.agent) for agent in agents if not _hears_a_case(agent)]:
        caption += f" No case came to court under {listed(silent)}."
    return ReportFigure("court", caption, figure)


def _group_errors(results: BenchResults, agents: list[AgentDetail]) -> ReportFigure:
    focus = results.focus
    pens = _pens(results)
    handles = {}
    errors = {name: np.array([agent.group_error[g] for agent in agents], float) for g, name in enumerate(focus.groups)}
    present = [name for name, own in errors.items() if not np.isnan(own).all()]
    figure, grid = panels(min(len(present), _MOST_GROUPS), 2.0, sharex=True, sharey=True)
    for axes, group in zip(grid, present, strict=False):
        middles = (np.arange(errors[group].shape[1]) + 0.5) * focus.horizon / errors[group].shape[1]
        for agent, own in zip(agents, errors[group], strict=True):
            handles[agent.agent] = axes.plot(middles, own, **pens[agent.agent], markersize=2.5)[0]
        axes.set_title(label(group, 22), size=10)
        axes.set(xlim=(0, focus.horizon), xlabel="case number" if axes.get_xticklabels() else "")
    if any((errors[group] > 0).any() for group in present[:_MOST_GROUPS]):
        log_axis(grid[0], "y")
    figure.supylabel("squared error per case", size=10)
    legend(figure, handles)
    some = f", for the first {_MOST_GROUPS} groups" if len(present) > _MOST_GROUPS else ""
    return ReportFigure("groups", f"How wrong each group's awards are as time passes{some}.", figure)


def _learning_curves(results: BenchResults) -> ReportFigure:
    figure = new_figure(3.6)
    pens = _pens(results)
    handles = {}
    axes = figure.subplots()
    runs = results.learning.runs
    levels = results.learning.levels
    for run, seeds in runs.items():
        steps = np.array([point["steps"] for point in seeds[0]["points"]]) / 1e6
        for mode, line in (("sampled", "-"), ("deterministic", "--")):
            regrets = np.array([[point[mode] for point in seed["points"]] for seed in seeds])
            style = {**pens[run], "linestyle": line, "markersize": 3}
            handles[f"{run} ({mode})"] = axes.plot(steps, np.median(regrets, axis=0), **style)[0]
            axes.fill_between(steps, regrets.min(0), regrets.max(0), color=style["color"], alpha=0.12, linewidth=0)
    caption = "Regret on the validation episodes during training."
    if any(len(each) > 1 for each in runs.values()):
        caption += " A line is the median seed, and its band the seeds' range."
    if levels:
        caption += " Level lines are the other agents on the same episodes."
    for name in sorted(levels, key=levels.__getitem__, reverse=True):
        level = GUIDE if name == "optimal" else pens[name] | {"marker": "", "linewidth": 1}
        handles[name] = axes.axhline(levels[name], **level)
    if min(min(line.get_ydata()) for line in axes.lines) > 0:  # type: ignore[arg-type, type-var, operator]
        log_axis(axes, "y")
    axes.set(xlabel="training steps (millions)", ylabel="regret per case", title="Learning curves")
    legend(figure, handles)
    return ReportFigure("learning", caption, figure)
