"""From runs to results. Nothing else goes into them, so stored runs give the same results as fresh ones."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from commonlaw_bench.challenges.records import ChallengeResults, Difference, RunResult, Summary
from commonlaw_bench.challenges.rules import Rule, rule_of
from commonlaw_bench.scoring import over_seeds
from commonlaw_bench.suite import scores
from commonlaw_bench.suite.tasks import TASKS, Task, complete_sets, in_common, tasks_of, worlds_of
from commonlaw_gym.common.checks import listed


def sum_up(results: Sequence[RunResult], labels: Sequence[str] = (), is_suite: bool = False) -> ChallengeResults:
    """``labels`` gives the order of the entries, which is otherwise that of the runs."""
    request = _request(results, labels)
    tasks = tasks_of(request)
    results = sorted(
        results, key=lambda each: (request["algorithms"].index(each.key[0]), list(tasks).index(each.key[1]), each.key)
    )
    entries = [_Runs(name, results, tasks, is_suite) for name in request["algorithms"]]
    singles = {name: [task] for name, task in tasks.items()}
    sets = complete_sets(tasks)
    quick_look = why_quick_look(results, tasks)
    headlines = [entry.summary(*each) for entry in entries for each in sets.items() if entry.has_scores(each[1])]
    return ChallengeResults(
        name=f"challenge-{request['track']}{'-quick-look' if quick_look else ''}",
        request=request,
        versions=_versions(results),
        quick_look=quick_look,
        records=[replace(each.record, quick_look=bool(quick_look)) for each in results],
        summaries=[entry.summary(*each) for entry in entries for each in singles.items() if entry.has_scores(each[1])],
        headlines=sorted(headlines, key=lambda each: (each.tasks, each.ratio)),
        differences=[
            entry.less(entries[0], title, own)
            for entry, (title, own) in itertools.product(entries[1:], (singles | sets).items())
            if entry.has_scores(own) and entries[0].has_scores(own)
        ],
        rival={each.record.task: each.rival for each in results if each.rival},
        optimal_rulings={each.record.task: each.optimal_rulings for each in results if each.optimal_rulings},
    )


def _request(results: Sequence[RunResult], labels: Sequence[str]) -> dict[str, Any]:
    records = [each.record for each in results]
    own_tasks = {name: task for each in results for name, task in each.own_task.items()}
    seeds = _seeds_of(results)
    counts = [seeds[each.key[:2]] for each in results if each.learns]
    sources = {each.record.algorithm: each.source for each in results}
    return {
        "algorithms": [name for name in dict.fromkeys([*labels, *sources]) if name in sources],
        "sources": sources,
        "tasks": [name for name in (*TASKS, *own_tasks) if any(each.task == name for each in records)],
        "own_tasks": own_tasks,
        "seeds": in_common(counts or [1]),
        "track": records[0].track,
        "steps": in_common(each.budget for each in records),
        "episodes": in_common(each.episodes for each in records),
        "code": listed(sorted({each.code for each in results})),
    }


def _seeds_of(results: Sequence[RunResult]) -> Counter[tuple[str, str]]:
    """How many each entry has on each task."""
    return Counter((entry, task) for entry, task, _ in {each.key[:3] for each in results})


class _Runs:
    """One entry's runs. It has no score on a task on which one of them failed, or a seed lacks a world."""

    def __init__(self, name: str, results: Sequence[RunResult], tasks: dict[str, Task], is_suite: bool) -> None:
        self.name = name
        self.is_suite = is_suite
        self.on = {task: [each for each in results if each.key[:2] == (name, task)] for task in tasks}
        self.seeds = {task: sorted({each.record.seed for each in own}) for task, own in self.on.items()}
        self.regrets = {}
        for task, own in zip(tasks.values(), self.on.values(), strict=True):
            shape = len(self.seeds[task.name]), len(worlds_of(task)), -1
            if own and len(own) == shape[0] * shape[1] and all(each.episode_regrets for each in own):
                for k, horizon in enumerate(sorted(task.references)):
                    rows = np.array([each.episode_regrets[k] for each in own])
                    # A finished agent is the same in every world, so its worlds are one score.
                    self.regrets[task.name, horizon] = rows.reshape(shape).mean(1) if is_suite else rows

    def has_scores(self, tasks: list[Task]) -> bool:
        """A headline needs the same seeds on every task."""
        seeds = self.seeds[tasks[0].name]
        return all((task.name, task.horizon) in self.regrets and self.seeds[task.name] == seeds for task in tasks)

    def _rule(self, task: Task) -> Rule:
        return Rule() if self.is_suite else rule_of(task)

    def summary(self, title: str, tasks: list[Task]) -> Summary:
        task, *others = tasks
        rule = self._rule(task)
        summary = rule.summary(self.name, title, self.regrets, tasks)
        if others:
            return summary
        records = [each.record for each in self.on[task.name]]
        caveats = list(dict.fromkeys(caveat for each in records for caveat in each.caveats))
        if rule.average is over_seeds.INTERQUARTILE:  # Any other leaves no run out.
            means = [self.regrets[task.name, horizon].mean(1) for horizon in sorted(task.references)]
            caveats += scores.about_far_seeds(task, np.transpose(means).tolist())
        regret = scores.regret(self.regrets, task, rule.average)
        return replace(
            summary,
            regret=regret.value,
            stderr=regret.stderr,
            reference=scores.reference_of(task),
            reference_kind=task.reference_kind,
            episodes=records[0].episodes_played[0],
            training_seeds=len(self.seeds[task.name]),
            estimator=records[0].estimator,
            caveats=caveats,
        )

    def less(self, first: "_Runs", title: str, tasks: list[Task]) -> Difference:
        one, other = (scores.ratios(each.regrets, tasks) for each in (self, first))
        gap = over_seeds.difference_of_means(one, other, scores.weights(tasks), self._rule(tasks[0]).average)
        return Difference(self.name, title, *scores.with_interval(gap))


def why_quick_look(results: Sequence[RunResult], tasks: dict[str, Task]) -> list[str]:
    reasons = []
    seeds_of = _seeds_of(results)
    for result in results:
        record = result.record
        task = tasks[record.task]
        rule = rule_of(task)
        seeds = seeds_of[result.key[:2]]
        if record.dockets == "quick":
            reasons.append("other dockets than the scored ones")
        if record.budget not in (0, rule.budget):
            reasons.append(f"{record.budget:,} steps, not {rule.budget:,}")
        if record.episodes_played != (usual := scores.Dockets().counts(task)):
            reasons.append(f"{counts_in_words(record.episodes_played)} episodes, not {counts_in_words(usual)}")
        if result.learns and seeds < rule.seeds:
            reasons.append(f"{seeds} of at least {rule.seeds} seeds")
    return list(dict.fromkeys(reasons))


def counts_in_words(counts: Sequence[int]) -> str:
    return listed([f"{each:,}" for each in (counts if len(set(counts)) > 1 else counts[:1])])


def _versions(results: Sequence[RunResult]) -> dict[str, str]:
    """Those that the runs had loaded. Workers may differ, as may the runs from before a resume."""
    seen: dict[str, set[str]] = {}
    for result in results:
        for name, version in result.versions.items():
            seen.setdefault(name, set()).add(version)
    return {name: listed(sorted(each)) for name, each in seen.items()}
