"""Turns a trained model into the plain arrays that the agent ``ppo`` runs."""

import io
from typing import Any

import numpy as np
import torch
from stable_baselines3 import A2C, PPO

from commonlaw_agents.learned.network import FORMAT_VERSION
from commonlaw_agents.sb3.agent import TrainedAgent
from commonlaw_gym import Settings, spaces


def export_arrays(agent: TrainedAgent, settings: Settings, command: str) -> bytes:
    """Return the ``.npz`` that the agent ``ppo`` runs."""
    policy: Any = agent.model.policy
    if (
        not isinstance(agent.model, PPO | A2C)
        or agent.model.use_sde
        or policy.activation_fn is not torch.nn.Tanh
        or settings.mechanism != "both"
    ):
        raise ValueError(
            "only a PPO or A2C policy with tanh layers and without gSDE, under mechanism='both', can be exported"
        )
    normalisation = agent.normalisation or {"mean": 0.0, "scale": 1.0, "clip": 10.0}
    names = spaces.observation_names(settings)
    columns = getattr(policy.features_extractor, "columns", list(range(len(names))))
    layers = [*policy.mlp_extractor.policy_net[::2], policy.action_net]
    arrays: dict[str, Any] = {
        "version": FORMAT_VERSION,
        "command": command,
        "inputs": [names[j] for j in columns],
        "mean": np.broadcast_to(normalisation["mean"], len(names))[columns],
        "scale": np.broadcast_to(normalisation["scale"], len(names))[columns],
        "clip": np.asarray(normalisation["clip"]),
        "layers": len(layers),
        "log_std": policy.log_std.detach().numpy(),
    }
    for k, layer in enumerate(layers):
        arrays[f"weight_{k}"], arrays[f"bias_{k}"] = (layer.weight.detach().numpy(), layer.bias.detach().numpy())
    np.savez(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()
