"""The CommonLaw envs for Gymnasium. Importing this package registers them."""

from importlib.metadata import version

from commonlaw_gym.components.plugins import CaseStream, CostDistribution, Learner
from commonlaw_gym.env import CommonLawEnv
from commonlaw_gym.info import FixedInfoKeys
from commonlaw_gym.registration import register_envs as _register_envs
from commonlaw_gym.scale_free import ScaleFreeObservation, VectorScaleFreeObservation
from commonlaw_gym.settings import Settings
from commonlaw_gym.shaping import ShapedReward, VectorShapedReward
from commonlaw_gym.spaces import Observation, decode_observation
from commonlaw_gym.vector import CommonLawVectorEnv

__version__ = version("commonlaw-gym")
__all__ = [
    "CaseStream",
    "CommonLawEnv",
    "CommonLawVectorEnv",
    "CostDistribution",
    "FixedInfoKeys",
    "Learner",
    "Observation",
    "ScaleFreeObservation",
    "Settings",
    "ShapedReward",
    "VectorScaleFreeObservation",
    "VectorShapedReward",
    "decode_observation",
]

_register_envs()
