"""A model of one of SB3's own classes, to and from the files that keep it."""

import io
import json
from typing import Any

from stable_baselines3.common.base_class import BaseAlgorithm

from commonlaw_agents.sb3.agent import TrainedAgent, is_as_shipped
from commonlaw_agents.sb3.fit import view_for
from commonlaw_agents.sb3.normalisation import normalisation_of
from commonlaw_agents.sb3.trained import model_from, prepare_for_scoring
from commonlaw_gym import CommonLawEnv


def as_files(agent: Any, env: Any) -> tuple[dict[str, bytes], list[str]]:
    """The files by name, and the doubts about playing ``env``. Any other agent has none: a zip would not hold it."""
    model = agent.model if isinstance(agent, TrainedAgent) else agent
    if not (isinstance(model, BaseAlgorithm) and is_as_shipped(model)):
        return {}, []
    try:
        ready: Any = agent if isinstance(agent, TrainedAgent) else prepare_for_scoring(model, env, 0)
        normalisation, doubts = ready.normalisation, [] if ready.nothing_missing else ready.doubts
    except ValueError as refusal:  # It is kept all the same.
        normaliser = model.get_vec_normalize_env()
        normalisation, doubts = normalisation_of(normaliser) if normaliser else None, [str(refusal)]
    model.save(buffer := io.BytesIO())
    statistics = {"normalisation.json": json.dumps(normalisation).encode()} if normalisation else {}
    return {"model.zip": buffer.getvalue(), **statistics}, doubts


def from_files(files: dict[str, bytes], settings: dict[str, Any] | None, doubts: list[str]) -> TrainedAgent:
    """With the settings of its training, it applies the scale-free view if it needs that. A score gives it its own."""
    model = model_from("model.zip", files["model.zip"])
    env = CommonLawEnv(**settings or {})
    normalisation = json.loads(files.get("normalisation.json", "null"))
    agent = TrainedAgent(model, env.settings, normalisation, view=view_for(model, env) if settings else None)
    agent.doubts = agent.lasting_doubts = doubts
    return agent
