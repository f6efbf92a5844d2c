"""A challenge's folder: which of its runs are done, and the runs of several folders together."""

from collections.abc import Sequence
from pathlib import Path

from commonlaw_bench.challenges.records import RunResult
from commonlaw_bench.storage.files import digest
from commonlaw_bench.storage.records import rebuilt
from commonlaw_bench.storage.runs import run_folder, stored_runs
from commonlaw_gym.common.checks import brief, listed


def runs_in(path: Path) -> list[RunResult]:
    """Entries come in the order of their command. No agent is loaded."""
    try:
        return sorted((rebuilt(RunResult, each) for each in stored_runs(path).values()), key=lambda each: each.place)
    except (KeyError, TypeError) as error:
        raise ValueError(f"the record of a run in {path} is damaged: {error!r}") from error


def is_finished(result: RunResult) -> bool:
    return bool(result.episode_regrets or result.record.traceback)


def take_up(planned: list[RunResult], out: Path, resume: bool) -> list[RunResult]:
    """Give each planned run its folder. Return for each what ``out`` holds of it, or else the blank result."""
    held = runs_in(out)
    if not resume and (own := [each.record.algorithm for each in held if not each.is_ours]):
        raise ValueError(
            f"{out} holds runs of {listed(list(dict.fromkeys(own)))}, and is left as it is. If that code is unchanged, "
            "add --resume (in Python, resume=True) to keep them and do only what is missing. Otherwise choose another "
            "--out, or delete that folder"
        )
    if resume:
        require_alike([*held, *planned])
    by_folder = {each.record.folder: each for each in held}
    for result in planned:
        result.record.folder = _folder_for(result, by_folder, resume)
    if len({str(each.record.folder).lower() for each in planned}) < len(planned):
        raise ValueError(
            "two entries, or two tasks, would share a folder: let their names differ in a letter or a digit"
        )
    found = [by_folder.get(each.record.folder, each) for each in planned]
    for old, new in zip(found, planned, strict=True):
        old.place = new.place
    return [old if _can_go_on(old) else new for old, new in zip(found, planned, strict=True)]


def _folder_for(result: RunResult, held: dict[str | None, RunResult], resume: bool) -> str:
    """Unless the user vouches for it, a run of our own code is reused only if nothing differs. Nor is it replaced."""
    record = result.record
    usual = run_folder(record.algorithm, record.task, record.seed, record.world)
    other = held.get(usual, result)
    if other.key == result.key and other.terms() == result.terms() and (resume or other.code == result.code):
        return usual
    mark = digest([result.terms(), result.code])[:8]
    return run_folder(f"{record.algorithm}-{mark}", record.task, record.seed, record.world)


def _can_go_on(result: RunResult) -> bool:
    return not result.record.traceback and bool(result.episode_regrets or result.record.is_kept)


def require_alike(results: Sequence[RunResult]) -> None:
    agreed: dict[str, object] = {}
    for result in results:
        for what, value in result.terms().items():
            if agreed.setdefault(what, value) != value:
                raise ValueError(
                    f"these runs cannot be pooled, since they differ in {what}: {brief(agreed[what])} and "
                    f"{brief(value)}. Keep them in folders of their own"
                )


def pooled(results: Sequence[RunResult]) -> list[RunResult]:
    """The finished runs, each once. A failed run gives way to a scored one."""
    require_alike(results)
    found: dict[tuple[str, str, int, int], RunResult] = {}
    for result in filter(is_finished, results):
        first = found.setdefault(result.key, result)
        if first.record.traceback and not result.record.traceback:
            found[result.key] = result
        elif not result.record.traceback and first.episode_regrets != result.episode_regrets:
            record = result.record
            raise ValueError(
                f"{record.name} of {record.algorithm} on {record.task} was run twice, with different scores. "
                "A seed counts once: leave one of the two out"
            )
    return list(found.values())


def runs_of_folders(paths: Sequence[Path]) -> list[RunResult]:
    held = {path: runs_in(path) for path in paths}
    tasks = {path: sorted({each.record.task for each in own}) for path, own in held.items()}
    for path, own in held.items():
        if not any(map(is_finished, own)):
            raise ValueError(f"{path} holds no finished runs. Only those that a challenge has kept can be joined")
        if tasks[path] != tasks[paths[0]]:
            raise ValueError(
                f"these runs cannot be pooled, since they differ in task: {paths[0]} has {listed(tasks[paths[0]])}, "
                f"and {path} has {listed(tasks[path])}"
            )
    return pooled([each for own in held.values() for each in own])
