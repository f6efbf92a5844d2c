"""Turns a trained model into the plain arrays that the agent ``ppo`` runs."""

import io
from typing import Any

import numpy as np
import torch
from stable_baselines3 import A2C, PPO

from commonlaw_agents.learned import FORMAT_VERSION
from commonlaw_agents.sb3.agent import TrainedAgent
from commonlaw_gym import Settings, spaces


def can_export(model: Any) -> bool:
    return isinstance(model, PPO | A2C) and not model.use_sde and model.policy.activation_fn is torch.nn.Tanh


def export_arrays(agent: TrainedAgent, settings: Settings, command: str) -> bytes:
    """Return the ``.npz`` that the agent ``ppo`` runs."""
    if not can_export(agent.model):
        raise ValueError("only a PPO or A2C policy with tanh layers and without gSDE can be exported")
    policy: Any = agent.model.policy
    names = agent.view.names if agent.view else spaces.observation_names(settings)
    columns = getattr(policy.features_extractor, "columns", list(range(len(names))))
    layers = [*policy.mlp_extractor.policy_net[::2], policy.action_net]
    arrays: dict[str, Any] = {
        "version": FORMAT_VERSION,
        "command": command,
        "view": "scale-free" if agent.view else "own",
        "mechanism": settings.mechanism,
        "observe_horizon": settings.observe_horizon,
        "inputs": [names[j] for j in columns],
        "layers": len(layers),
    }
    if statistics := agent.normalisation:
        arrays |= {key: np.broadcast_to(statistics[key], len(names))[columns] for key in ("mean", "scale")}
        arrays["clip"] = np.asarray(statistics["clip"])
    if settings.mechanism != "compel":
        arrays["log_std"] = policy.log_std.detach().numpy()
    for k, layer in enumerate(layers):
        arrays[f"weight_{k}"] = layer.weight.detach().numpy()
        arrays[f"bias_{k}"] = layer.bias.detach().numpy()
    np.savez(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()
