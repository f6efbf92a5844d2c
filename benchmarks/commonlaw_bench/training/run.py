"""``commonlaw train`` and ``export``: several seeds, stage by stage, saved here wherever they run."""

from functools import partial
from pathlib import Path
from typing import Any

from torch.utils.tensorboard import SummaryWriter

from commonlaw_agents.sb3.export import export_arrays
from commonlaw_agents.sb3.trained import SavedModel
from commonlaw_bench.running.jobs import Job, Progress, no_progress
from commonlaw_bench.running.workers import Workers
from commonlaw_bench.scoring.evaluate import MAX_SEED
from commonlaw_bench.sharing import shared_command
from commonlaw_bench.storage.outputs import Outputs
from commonlaw_bench.training.folder import Checkpoint, RunFolder
from commonlaw_bench.training.plan import SHARED_BY_MEMBERS, TrainingPlan
from commonlaw_bench.training.stage import new_model, train_stage
from commonlaw_gym import Settings
from commonlaw_gym.common import checks as check
from commonlaw_gym.components.cases import Areas


def train(
    plan: TrainingPlan,
    first_seed: int,
    count: int,
    out: Path,
    workers: Workers,
    command: str,
    progress: Progress = no_progress,
) -> list[dict[str, Any]]:
    """Train whatever ``out`` still lacks, and return each seed's learning curve."""
    count = check.integer("seeds", count, 1, 10_000)
    seeds = list(range(check.integer("seed", first_seed, 0, MAX_SEED - count + 1), first_seed + count))
    new_model(plan, first_seed)
    run = RunFolder(out)
    run.claim(plan, seeds, shared_command(command))
    stages_done = dict.fromkeys(seeds, plan.stages)

    def go_on(seed: int, checkpoint: Checkpoint) -> Job | None:
        stages_done[seed] = len(checkpoint.points)
        progress(sum(stages_done.values()), plan.stages * count)
        if stages_done[seed] < plan.stages:
            return Job(partial(train_stage, plan, seed, checkpoint), partial(finish_stage, seed))
        run.finish(seed, checkpoint)
        return None

    def finish_stage(seed: int, checkpoint: Checkpoint) -> Job | None:
        _log(run.seed_path(seed) / "tensorboard", checkpoint.points[-1])
        run.save(seed, checkpoint)
        return go_on(seed, checkpoint)

    with run.training(seeds):
        unfinished = [seed for seed in seeds if not run.model_path(seed).exists()]
        workers.run(filter(None, [go_on(seed, run.checkpoint(seed, plan.settings)) for seed in unfinished]))
    return [run.curve(seed, plan.settings) for seed in seeds]


def _log(folder: Path, point: dict[str, Any]) -> None:
    scalars = {f"validation/regret_{mode}": point[mode] for mode in ("sampled", "deterministic")}
    with SummaryWriter(str(folder)) as writer:
        for name, value in {**scalars, **point["log"]}.items():
            writer.add_scalar(name, value, point["steps"])


def export_median(folder: Path, out: Path) -> int:
    """Export the seed whose validation regret is the median, and return it. Test episodes play no part."""
    run = RunFolder(folder)
    curves = [run.curve(seed) for seed in run.finished_seeds()]
    curves.sort(key=lambda curve: curve["points"][curve["selected"]]["sampled"])
    seed = curves[len(curves) // 2]["seed"]
    stored = run.read()
    described = stored["plan"]["settings"]
    shape = {name: described[name] for name in ("n_features", *SHARED_BY_MEMBERS, "subsidy_budget")}
    if described["cases"]["kind"] == Areas.kind:  # They add entries to the observation.
        shape["cases"] = described["cases"]
    settings = Settings.parse(**shape)
    agent = SavedModel.read(run.model_path(seed)).load(settings)
    command = shared_command(stored["commands"][-1])  # Older releases stored it with its folders.
    Outputs(out.parent, stored["plan"]).write(out.name, export_arrays(agent, settings, f"{command}  # seed {seed}"))
    return seed
