"""The figures of ``commonlaw bench``."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.colors import PowerNorm

from commonlaw_agents import AGENT_NAMES
from commonlaw_bench.bench.records import BenchResults
from commonlaw_bench.report.style import GUIDE, Plate, error_bars, label, legend, log_axis, new_figure, pen

_MOST_GROUPS = 6


def bench_plates(results: BenchResults) -> Iterator[Plate]:
    yield _regret(results)
    yield _court_map(results)
    if results.focus.groups:
        yield _group_errors(results)
    if results.learning.runs:
        yield _learning_curves(results)


def _pens(results: BenchResults) -> dict[str, dict[str, Any]]:
    """An agent keeps its colour in every figure and report. Its deterministic twin is dashed."""
    pens: dict[str, dict[str, Any]] = {}
    names = [name for name, _ in results.request.agents]
    free = (k for k in itertools.count() if k >= len(AGENT_NAMES) or AGENT_NAMES[k] not in names)
    for name in names:
        k = AGENT_NAMES.index(name) if name in AGENT_NAMES else next(free)
        pens[name] = pen(k)
        pens[f"{name} (deterministic)"] = {**pen(k), "linestyle": "--", "markerfacecolor": "white"}
    return pens


def _full_name(results: BenchResults, name: str) -> str:
    return next((record.label for record in results.records if record.agent == name), name)


def _regret(results: BenchResults) -> Plate:
    figure, records, pens, handles = new_figure(), results.records, _pens(results), {}
    axes, horizons = figure.subplots(), results.request.horizons
    last = results.at(horizons[-1])
    for name in (record.agent for record in reversed(last)):
        own = [record for record in records if record.agent == name]
        points = [(record.regret, *record.interval) for record in own]
        handles[name] = error_bars(axes, horizons, points, **pens[name])
    span = np.array([horizons[0] / 1.3, horizons[-1] * 1.3])
    for cost, rate in sorted({record.rate_cost: record.rate for record in last}.items()):
        guide = {**GUIDE, "color": "black" if cost == "c_max" else "grey"}
        handles[f"rate α·sqrt({cost}/T)"] = axes.plot(span, rate * np.sqrt(horizons[-1] / span), **guide)[0]
    if optima := {record.horizon: record.optimum for record in records if record.optimum is not None}:
        handles["exact optimum"] = axes.plot(list(optima), list(optima.values()), "k_", markersize=14)[0]
    if bounds := {record.horizon: record.bound for record in records if record.bound and record.bound > 0}:
        style: dict[str, Any] = {"color": "black", "linewidth": 1, "marker": "_", "markersize": 6}
        handles["lower bound"] = axes.plot(list(bounds), list(bounds.values()), **style)[0]
    log_axis(axes, "x")
    if all(record.regret > 0 for record in records):
        log_axis(axes, "y")
    axes.set(xlabel="horizon T (cases)", ylabel="regret per case", title=label(results.name))
    legend(figure, {_full_name(results, name): line for name, line in handles.items()})
    return Plate("regret", "Regret against the horizon, with 95% intervals. The dotted rate has slope −1/2.", figure)


def _panels(count: int, height: float, **shared: Any) -> tuple[Any, list[Any]]:
    columns = min(count, 3) if count != 4 else 2
    rows = -(-count // columns)
    figure = new_figure(0.7 + height * rows)
    panels = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for k, spare in enumerate(panels[count:], count):
        spare.remove()
        panels[k - columns].tick_params(labelbottom=True)
    return figure, panels[:count]


def _court_map(results: BenchResults) -> Plate:
    focus = results.focus
    figure, panels = _panels(len(focus.agents), 1.7, sharex=True, sharey=True)
    low, high = focus.costs
    for axes, agent in zip(panels, focus.agents, strict=True):
        shares = np.array(agent.court_share, float).T
        shares = shares[:1] if low == high else shares
        # An early era may hold no whole case number. It then shows the case before it.
        for era in np.flatnonzero(np.diff(np.ceil(np.array(focus.eras) - 1e-9)) == 0):
            shares[:, era] = shares[:, era - 1]
        bands = np.linspace(*((0.9 * low, 1.1 * high) if low == high else (low, high)), len(shares) + 1)
        colours = colormaps["magma_r"].with_extremes(bad="#dddddd")
        mesh = axes.pcolormesh(focus.eras, bands, shares, cmap=colours, norm=PowerNorm(0.5, 0, 1))
        axes.set_title(label(_full_name(results, agent.agent), 32), size=8)
        log_axis(axes, "x")
    figure.supxlabel("case number t", size=9)
    figure.supylabel("cost of going to court", size=9)
    ticks = [0, 0.01, 0.1, 0.25, 0.5, 1]
    figure.colorbar(
        mesh, ax=panels, label="share sent to court", ticks=ticks, format=ticker.PercentFormatter(1), aspect=30
    )
    caption = f"When each policy sends a case to court, by cost and time, at T = {focus.horizon:,}. Grey has no cases."
    return Plate("court", caption, figure)


def _group_errors(results: BenchResults) -> Plate:
    focus, pens, handles = results.focus, _pens(results), {}
    groups = focus.groups[:_MOST_GROUPS]
    figure = new_figure(max(0.8 + 1.9 * len(groups), 3.4))
    panels = figure.subplots(len(groups), sharex=True, squeeze=False)[:, 0]
    for g, (axes, group) in enumerate(zip(panels, groups, strict=True)):
        errors = np.array([agent.group_error[g] for agent in focus.agents], float)
        middles = (np.arange(errors.shape[1]) + 0.5) * focus.horizon / errors.shape[1]
        for agent, own in zip(focus.agents, errors, strict=True):
            handles[agent.agent] = axes.plot(middles, own, **pens[agent.agent], markersize=3)[0]
        if (errors > 0).any():
            log_axis(axes, "y")
        axes.set(title=label(group), ylabel="squared error per case")
    panels[-1].set(xlabel="case number t", xlim=(0, focus.horizon))
    legend(figure, {_full_name(results, name): line for name, line in handles.items()})
    some = f" for the first {len(groups)} groups" if len(groups) < len(focus.groups) else ""
    return Plate("groups", f"Error by group over time{some}.", figure)


def _learning_curves(results: BenchResults) -> Plate:
    figure, pens, handles = new_figure(), _pens(results), {}
    axes = figure.subplots()
    for run, seeds in results.learning.runs.items():
        steps = np.array([point["steps"] for point in seeds[0]["points"]]) / 1e6
        for mode, name in (("sampled", run), ("deterministic", f"{run} (deterministic)")):
            regrets = np.array([[point[mode] for point in seed["points"]] for seed in seeds])
            handles[name] = axes.plot(steps, np.median(regrets, axis=0), **pens[name], markersize=3)[0]
            axes.fill_between(steps, regrets.min(0), regrets.max(0), color=pens[name]["color"], alpha=0.12, linewidth=0)
    caption = "Regret on the validation episodes during training: the median seed, and the range of the seeds."
    if levels := results.learning.levels:
        caption += " Level lines are the other agents on the same episodes."
    for name in sorted(levels, key=levels.__getitem__, reverse=True):
        style = GUIDE if name == "optimal" else {"color": pens[name]["color"], "linewidth": 1}
        handles[name] = axes.axhline(levels[name], **style)
    if min(min(line.get_ydata()) for line in axes.lines) > 0:  # type: ignore[arg-type, type-var, operator]
        log_axis(axes, "y")
    axes.set(xlabel="training steps (millions)", ylabel="regret per case", title="Learning curves")
    legend(figure, {_full_name(results, name): line for name, line in handles.items()})
    return Plate("learning", caption, figure)
