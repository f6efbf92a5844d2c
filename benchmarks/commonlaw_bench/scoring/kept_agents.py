"""A trained agent as files: SB3's zip with its statistics if it is one of SB3's own models, and else a pickle."""

import hashlib
import json
import pickle
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from commonlaw_bench.scoring.factories import AgentFactory, from_object
from commonlaw_bench.scoring.pickles import holding_users_code, pickled
from commonlaw_bench.scoring.wrapped_envs import Wrapped, apply_wrap, shown_settings
from commonlaw_bench.storage.files import as_json, checked, document
from commonlaw_gym import CommonLawEnv, Settings
from commonlaw_gym.settings import settings_of
from commonlaw_gym.spaces import observation_names

FOLDER = "agent"  # within a run's folder
ABOUT = "agent.json"
NAMES = (ABOUT, "model.zip", "normalisation.json", "agent.pkl", "wrap.pkl")

Files = dict[str, bytes]


@holding_users_code()
def files_of(trained: Any, settings: Settings, is_our_task: bool) -> Files:
    """Pickling can raise anything."""
    whole = trained if isinstance(trained, Wrapped) else None
    agent = whole.agent if whole else trained
    wrap = whole.wrap if whole else None
    about: dict[str, Any] = {"nothing_missing": bool(whole and whole.nothing_missing)}
    about["settings"] = settings.describe() if is_our_task else None  # A table or a plug-in has no JSON form.
    files: Files = {}
    if sys.modules.get("stable_baselines3") or isinstance(agent, str | Path):
        env = apply_wrap(wrap, CommonLawEnv(**shown_settings(settings).keywords()))
        files, about["doubts"] = _as_sb3_files(agent, env)
    files = files or {"agent.pkl": pickled(agent)}
    files |= {"wrap.pkl": pickled(wrap)} if wrap else {}
    return files | {ABOUT: as_json(document("kept-agent", **about)).encode()}


def _as_sb3_files(agent: Any, env: Any) -> tuple[Files, list[str]]:
    """Also return what it may lack of its training, which its files would no longer show."""
    if isinstance(agent, str | Path):
        factory = from_object(agent)
        if "weights" in factory.identity:  # A kept name would play whatever that file holds later.
            raise ValueError("its weights are a file of yours, which is not copied. Name that file to play it again")
        if "model" not in factory.identity:
            return {}, []
        agent = factory.make(env, 0)
    from commonlaw_agents.sb3.keeping import as_files

    return as_files(agent, env)


def agent_from(files: Files, name: str) -> Any:
    """Something that ``evaluate`` takes."""
    try:
        about = checked(json.loads(files[ABOUT]), ABOUT, "kept-agent")
        wrap = pickle.loads(files["wrap.pkl"]) if "wrap.pkl" in files else None
        if "model.zip" in files:
            from commonlaw_agents.sb3.keeping import from_files

            agent = from_files(files, about["settings"], about["doubts"])
        else:
            agent = pickle.loads(files["agent.pkl"])
    except Exception as error:  # Unpickling can raise anything.
        raise ValueError(
            f"cannot load the agent of {name}: {error!r}. It needs the versions of Python and of the libraries that "
            "its record lists"
        ) from error
    return Wrapped(agent, wrap, about["nothing_missing"]) if wrap or about["nothing_missing"] else agent


def read_agent_files(run_folder: Path) -> Files:
    if not (run_folder / FOLDER / ABOUT).is_file():
        raise ValueError(f"{run_folder} holds no kept agent. Name one run's folder, as in OUT/runs/ENTRY/TASK/seed-0")
    return {path.name: path.read_bytes() for path in (run_folder / FOLDER).iterdir() if path.name in NAMES}


def factory_of(run_folder: Path, name: str) -> AgentFactory:
    """A pickle does not show its spaces, so it plays only where observations and actions mean what they did."""
    files = read_agent_files(run_folder)
    factory = from_object(agent_from(files, str(run_folder)))
    settings = json.loads(files[ABOUT])["settings"]
    make = factory.make
    if settings and "agent.pkl" in files and "name" not in factory.identity:
        make = partial(_where_it_fits, make, _spaces_of(Settings.parse(**settings)))
    identity = {"kept": hashlib.sha256(b"".join(files[each] for each in sorted(files))).hexdigest()}
    return replace(factory, name=name, identity=identity, make=make, runs_users_code=True)


def _spaces_of(settings: Settings) -> str:
    return f"mechanism={settings.mechanism!r}, with the observations {', '.join(observation_names(settings))}"


def _where_it_fits(make: Callable[[Any, int], Any], trained_under: str, env: Any, seed: int) -> Any:
    if _spaces_of(settings_of(env)) != trained_under:
        raise ValueError(f"this kept agent needs {trained_under}")
    return make(env, seed)


def load_agent(run_folder: str | Path) -> Any:
    """Load the agent that a challenge kept. That can run code, so load only folders that you trust.

    Args:
        run_folder: one run's folder, such as ``results/mine/runs/entry-train/rate/seed-0``.

    Returns:
        What ``train`` returned, for ``evaluate`` or any other score. An SB3 model comes with its statistics.
    """
    return agent_from(read_agent_files(Path(run_folder)), str(run_folder))
