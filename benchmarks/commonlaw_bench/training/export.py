"""``commonlaw export``: how the shipped agent ``ppo`` is made."""

from pathlib import Path

from commonlaw_agents.sb3.export import export_arrays
from commonlaw_agents.sb3.trained import SavedModel
from commonlaw_bench.storage.files import write_atomically
from commonlaw_bench.training.folder import RunFolder
from commonlaw_gym import Settings
from commonlaw_gym.settings import LATER_SETTINGS


def export_median(folder: Path, out: Path) -> int:
    """Export the seed whose validation regret is the median, and return it. Test episodes play no part."""
    run = RunFolder(folder)
    curves = [run.curve(seed) for seed in run.finished_seeds()]
    curves.sort(key=lambda curve: curve["points"][curve["selected"]]["sampled"])
    seed, stored = curves[len(curves) // 2]["seed"], run.read()
    described = LATER_SETTINGS | stored["plan"]["settings"]
    shape = {name: described[name] for name in ("n_features", "mechanism", "observe_cost", "observe_horizon")}
    settings = Settings.parse(**shape)
    agent = SavedModel.read(run.model_path(seed)).load(settings)
    write_atomically(out, export_arrays(agent, settings, f"{stored['commands'][-1]}  # seed {seed}"))
    return seed
