"""A features extractor that hides some of the observation. Saved models name this class: do not move it."""

import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor


class ChosenInputs(BaseFeaturesExtractor):
    """Passes on only these columns of the observation."""

    def __init__(self, observation_space: spaces.Box, columns: list[int]) -> None:
        super().__init__(observation_space, len(columns))
        self.columns = columns

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return observations[:, self.columns]
