"""Steps per second, as a ratio to CartPole-v1 in the same run. Exits with 1 if a ratio is below its floor."""

import importlib.util
import itertools
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

import commonlaw_gym  # noqa: F401

ROUNDS = 15
FIRST_STEP = "import commonlaw_gym, gymnasium; e = gymnasium.make('CommonLaw-v0'); e.reset(); e.step([0, 0])"

Stepper = Callable[[int], None]


def actions_for(env_id: str, *batch: int) -> list[Any]:
    """Random pushes for CartPole. For us, compel about 5% of the cases."""
    rng = np.random.default_rng(0)
    if env_id == "CartPole-v1":
        return list(rng.integers(2, size=(256, *batch)))
    actions = np.zeros((256, *batch, 2), np.float32)
    actions[..., 0] = rng.random((256, *batch)) < 0.05
    return list(actions)


def single(env_id: str) -> Stepper:
    env, actions = gym.make(env_id), itertools.cycle(actions_for(env_id))
    env.reset(seed=0)

    def run(steps: int) -> None:
        for action in itertools.islice(actions, steps):
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return run


def batched(env: Any, env_id: str) -> Stepper:
    actions = itertools.cycle(actions_for(env_id, env.num_envs))
    env.reset()

    def run(steps: int) -> None:
        for action in itertools.islice(actions, steps):
            env.step(action)

    return run


def compare(name: str, ours: Stepper, theirs: Stepper, envs: int, steps: int, floor: float, goal: str) -> bool:
    """Take turns, so that both meet the same load on the machine, and report the median round."""

    def rate(run: Stepper) -> float:
        start = time.perf_counter()
        run(steps)
        return envs * steps / (time.perf_counter() - start)

    rounds = [(rate(ours), rate(theirs)) for _ in range(ROUNDS + 1)][1:]
    ratio = statistics.median(a / b for a, b in rounds)
    own, other = map(statistics.median, zip(*rounds, strict=True))
    print(f"{name:<22}{own:>14,.0f}{other:>14,.0f}{ratio:>7.1f}×{floor:>6g}×{goal:>6}")
    return ratio >= floor


def first_step_seconds() -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", FIRST_STEP], check=True)
    return time.perf_counter() - start


def main() -> None:
    ids = ("CommonLaw-v0", "CartPole-v1")
    print(f"{'steps per second':<22}{'CommonLaw':>14}{'yardstick':>14}{'ratio':>8}{'floor':>7}{'goal':>6}")
    met = [compare("single env", single(ids[0]), single(ids[1]), 1, 20_000, 1.5, "3×")]
    for envs, floor, goal in ((64, 5, "15×"), (4096, 1.5, "5×")):
        ours, theirs = (batched(gym.make_vec(env_id, envs), env_id) for env_id in ids)
        met.append(compare(f"{envs:,} envs", ours, theirs, envs, 2000, floor, goal))
    if importlib.util.find_spec("stable_baselines3"):
        from stable_baselines3.common import env_util

        from commonlaw_agents import sb3

        ours, theirs = (batched(maker.make_vec_env(ids[0], 64), ids[0]) for maker in (sb3, env_util))
        met.append(compare("SB3 VecEnv, 64 envs", ours, theirs, 64, 250, 10, ""))
        print("The yardstick is CartPole-v1; in the last row, SB3's make_vec_env on CommonLaw-v0.")
    seconds = statistics.median(first_step_seconds() for _ in range(5))
    print(f"From starting Python to the first step, with a warm cache: {seconds:.2f} s (limit 1.5 s)")
    sys.exit(not all(met) or seconds > 1.5)


if __name__ == "__main__":
    main()
