"""Callbacks that show how a training goes."""

from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from commonlaw_gym.common import checks as check


class LogRegret(BaseCallback):
    """Logs the mean regret of the episodes that have ended since the last entry, as ``rollout/regret``.

    It goes wherever the model logs: to TensorBoard under ``tensorboard_log``, and to the terminal under ``verbose=1``.
    Regret is the env's own, whatever is done to the reward. Where a challenge's track keeps it out of ``info``, this
    logs minus the reward per case instead, as ``rollout/loss``.

    Args:
        verbose: SB3's own argument, which has no effect here.
    """

    def _on_step(self) -> bool:
        for i in self.locals["dones"].nonzero()[0]:
            if "regret" in (info := self.locals["infos"][i]):
                self.logger.record_mean("rollout/regret", info["regret"])
            elif "episode" in info and "award" not in info:
                self.logger.record_mean("rollout/loss", -info["episode"]["r"] / info["episode"]["l"])
        return True


class Checkpoints(BaseCallback):
    """Calls a challenge's ``task.checkpoint`` on the model at even steps of ``learn``, the last at its end.

    Args:
        task: what ``train`` was given.
        count: how many times.
    """

    def __init__(self, task: Any, count: int = 8) -> None:
        super().__init__()
        self._task = task
        self._count = check.integer("count", count, 1)
        self._done = 0

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        if (due := self._count * self.model.num_timesteps // self.locals["total_timesteps"]) > self._done:
            self._done = due
            self._task.checkpoint(self.model)

    def _on_training_end(self) -> None:
        self._task.checkpoint(self.model)
