"""The single env."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from commonlaw_gym import oversight, spaces
from commonlaw_gym.common import checks as check
from commonlaw_gym.engines import make_engine
from commonlaw_gym.kernel.court import BAD_ACTION
from commonlaw_gym.kernel.state import AMOUNTS, FLAGS, name_rows
from commonlaw_gym.rendering import RENDER_FPS, RENDER_MODES, make_viewer
from commonlaw_gym.settings import FixedSettings, Settings, documents_settings, warn_of_options
from commonlaw_gym.spaces import as_info


@documents_settings
class CommonLawEnv(FixedSettings, gym.Env[NDArray[np.float32], Any]):
    """A court system that learns the law only from the cases that reach court.

    The model is that of Hartline, Linna, Shan and Tang, *Algorithmic Learning Foundations for Common Law*.
    Each step is one case. It settles at the learner's estimate, or goes to court at a cost and adds a ruling.

    **Actions** depend on ``mechanism``. An offer s brings a case of cost c to court if ``c − s ≤ 2·error_bound``.

    - ``"both"``: ``Box(-1, 1, (2,))``. Compel if ``a[0] > 0``, and offer ``max(a[1], 0)·c_max``.
    - ``"compel"``: ``Discrete(2)``. 1 compels, and no other case is heard.
    - ``"subsidy"``: ``Box(-1, 1, (1,))``. Offer ``max(a[0], 0)·c_max``.

    **Observations** are named by ``observation_names``, and ``decode_observation`` gives them in natural units.

    - ``feature_0``, ...: the case x.
    - ``cost``: ``c / c_max``, unless ``observe_cost=False``.
    - ``settlement``, ``error_bound``: the learner's, over ``max_award``. ``observe_settlement=False`` hides the first.
    - ``precedents``, ``remaining``: rulings so far and cases left, as ``log1p(count) / log1p(10⁷)``.
    - ``elapsed``: the share of the cases that is decided.
    - ``case_number``: t, likewise as a logarithm. It replaces the last two entries if ``observe_horizon=False``.
    - ``budget_left``: the share of ``subsidy_budget`` that remains, if there is one.
    - ``precedents_0``, ...: with areas of law, the rulings in each. The features then mark the case's area, and
      ``settlement`` and ``error_bound`` are over that area's own largest award.

    **The reward** is minus the loss: the award's squared error, plus the cost c if the case went to court.

    **An episode** starts with a new true rule and no rulings. It terminates with case number ``horizon``, whose
    ``info`` has the episode's ``regret``. It is never truncated.

    Args:
        render_mode: None, "ansi", "rgb_array" or "human".
        settings: any of the keywords below. `docs/env.md` has their limits and options.
        {settings}
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(self, render_mode: str | None = None, **settings: Any) -> None:
        self._settings = Settings.parse(**settings)
        self.observation_names = spaces.observation_names(self.settings)
        self.observation_space = spaces.observation_space(self.settings)
        self.action_space = spaces.action_space(self.settings)
        self.render_mode = render_mode
        self._engine = make_engine(self.settings, None)
        self.viewer = make_viewer(render_mode, self._engine)
        self._has_groups = bool(self.settings.cases.group_names)
        self._running = False
        self._make_buffers()

    def _make_buffers(self) -> None:
        """The kernel writes a batch of one, and `step` reads it through flat views."""
        shape = self._engine.observation_shape
        self._outputs = np.zeros(shape, np.float32), np.zeros((AMOUNTS, 1)), np.zeros((FLAGS, 1), bool)
        self._observation: NDArray[np.float32] = self._outputs[0].ravel()
        self._amounts = self._outputs[1].ravel()
        self._flags = self._outputs[2].ravel()

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved)
        self._make_buffers()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        """Start the first episode of ``seed``, or without one the next episode of the last seed.

        Args:
            seed: a whole number of at least 0.
            options: it takes none, and warns of any.
        """
        seed = None if seed is None else check.integer("seed", seed, 0)
        warn_of_options(options)
        super().reset(seed=seed)
        everything = np.ones(1, bool)
        self._running = False
        self._engine.seed([seed], everything)
        observation = self._engine.begin(everything)[0]
        self._running = True
        if self.viewer:
            self.viewer.begin(everything)
        return observation, {}

    def step(self, action: Any) -> tuple[NDArray[np.float32], float, bool, bool, dict[str, Any]]:
        """Decide the case at hand, and present the next.

        Args:
            action: from `action_space`. Finite values outside a box are clipped.
        """
        if not self._running:
            raise gym.error.ResetNeeded("no episode is running: call reset() before step()")
        if oversight.overseer:
            oversight.ask_to_step(self)
        engine = self._engine
        engine.load_actions(action)
        group = int(engine.world.case.group[0]) if self._has_groups else None
        self._running = False  # It stays so if a plug-in raises.
        observations, amount_rows, flag_rows = self._outputs
        if engine.step(observations, amount_rows, flag_rows) == BAD_ACTION:
            self._running = True
            engine.refuse_actions(action)
        went_to_court, compelled, ended = self._flags.tolist()
        reward, subsidy, cost, settlement, award, true_award, error = self._amounts.tolist()
        info = as_info(went_to_court, compelled, subsidy, cost, settlement, award, true_award, error)
        if group is not None:
            info["group"] = group
        if ended:
            info["regret"] = float(engine.regret()[0])
        self._running = not ended
        if self.viewer:
            self.viewer.record(name_rows(amount_rows, flag_rows), np.ones(1, bool))
        return self._observation.copy(), reward, ended, False, info

    def render(self) -> Any:
        """Draw the law and the loss so far, in the form that `render_mode` names."""
        return self.viewer.render()[0] if self.viewer else None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self.viewer:
            self.viewer.close()
