"""Puts regret into Stable-Baselines3's logs."""

from stable_baselines3.common.callbacks import BaseCallback


class LogRegret(BaseCallback):
    """Logs the mean regret of the episodes that have ended since the last entry, as ``rollout/regret``.

    It goes wherever the model logs: to TensorBoard under ``tensorboard_log``, and to the terminal under ``verbose=1``.
    Regret is the env's own, whatever is done to the reward.
    """

    def _on_step(self) -> bool:
        for i in self.locals["dones"].nonzero()[0]:
            if "regret" in (info := self.locals["infos"][i]):
                self.logger.record_mean("rollout/regret", info["regret"])
        return True
