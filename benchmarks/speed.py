"""Speed, as ratios to CartPole-v1 in the same run. Exits with 1 if a figure misses its limit.

``python benchmarks/speed.py [steps] [scoring] [ahead] [start] [jax] [training]`` runs those parts, or else all.
CartPole from gymnax and from EnvPool joins in, if ``pip install gymnax envpool`` has brought them.
"""

import importlib.util
import itertools
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from commonlaw_bench import TASKS, evaluate
from commonlaw_gym import ScaleFreeObservation, ShapedReward, VectorScaleFreeObservation, VectorShapedReward

ROUNDS = 15
JAX_GOALS = {64: 0.6, 4096: 0.3}  # against gymnax
WRAPPED_LIMITS = {1: (0.7, 1.5), 64: (1.5, 4), 4096: (0.5, 1)}  # the floor and the goal, by the number of envs
SCORING_LIMITS = {"planner": 3, "ppo": 4.5}
FIRST_WRAPPED_STEP = """
import commonlaw_gym as c
e = c.ScaleFreeObservation(c.ShapedReward(c.CommonLawEnv(), "real-error")); e.reset(); e.step([0, 0])
"""
FIRST_STEP = "import commonlaw_gym, gymnasium; e = gymnasium.make('CommonLaw-v0'); e.reset(); e.step([0, 0])"
CARTPOLE_PPO = """
import time, stable_baselines3
model, start = stable_baselines3.PPO("MlpPolicy", "CartPole-v1", device="cpu"), time.perf_counter()
model.learn(50_000)
print(time.perf_counter() - start)
"""
OURS = "CommonLaw-v0"
CARTPOLE = "CartPole-v1"

Stepper = Callable[[int], None]


def actions_for(env_id: str, *batch: int) -> list[Any]:
    """Random pushes for CartPole. For us, compel about 5% of the cases."""
    rng = np.random.default_rng(0)
    if env_id == CARTPOLE:
        return list(rng.integers(2, size=(256, *batch)))
    actions = np.zeros((256, *batch, 2), np.float32)
    actions[..., 0] = rng.random((256, *batch)) < 0.05
    return list(actions)


def single(env: Any, env_id: str) -> Stepper:
    actions = itertools.cycle(actions_for(env_id))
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


def stepper(env_id: str, envs: int, wrapped: bool = False, **settings: Any) -> Stepper:
    """``wrapped`` puts the env in the shaping and the view, as the training recipes do."""
    env: Any = gym.make(env_id, **settings) if envs == 1 else gym.make_vec(env_id, envs, **settings)
    if wrapped and envs == 1:
        env = ScaleFreeObservation(ShapedReward(env, "real-error"))
    elif wrapped:
        env = VectorScaleFreeObservation(VectorShapedReward(env, "real-error"))
    return single(env, env_id) if envs == 1 else batched(env, env_id)


def scanned(env: Any, params: Any, actions: np.ndarray) -> Stepper:
    """One compiled ``lax.scan`` over all the steps, so Python plays no part.

    It keeps the rewards, and the observations' sum. Otherwise the compiler would not compute the observations.
    """
    import jax

    steps, envs = actions.shape[:2]
    step = jax.vmap(env.step, (0, 0, 0, None))
    start = jax.vmap(env.reset, (0, None))(jax.random.split(jax.random.key(0), envs), params)[1]
    inputs = jax.random.split(jax.random.key(1), steps), jax.numpy.asarray(actions)

    def advance(state: Any, key_and_actions: Any) -> Any:
        key, actions = key_and_actions
        observations, state, rewards, *_ = step(jax.random.split(key, envs), state, actions, params)
        return state, (rewards, observations.sum())

    scan = jax.jit(lambda state, inputs: jax.lax.scan(advance, state, inputs))
    return lambda _: jax.block_until_ready(scan(start, inputs))


def gymnax_cartpole(envs: int, steps: int) -> Stepper:
    import gymnax

    env, params = gymnax.make(CARTPOLE)
    return scanned(env, params, np.random.default_rng(0).integers(2, size=(steps, envs)))


def envpool_cartpole(envs: int, steps: int) -> Stepper:
    import envpool

    return batched(envpool.make(CARTPOLE, env_type="gymnasium", num_envs=envs), CARTPOLE)


def compare(name: str, ours: Stepper, theirs: Stepper, envs: int, steps: int, floor: float, goal: float) -> bool:
    """Take turns, so that both meet the same load on the machine, and report the median round."""

    def rate(run: Stepper) -> float:
        start = time.perf_counter()
        run(steps)
        return envs * steps / (time.perf_counter() - start)

    rounds = [(rate(ours), rate(theirs)) for _ in range(ROUNDS + 1)][1:]
    ratio = statistics.median(a / b for a, b in rounds)
    own, other = map(statistics.median, zip(*rounds, strict=True))
    limits = f"{floor:>6g}×{goal:>5g}×" if goal else ""
    print(f"{name:<34}{own:>13,.0f}{other:>13,.0f}{ratio:>7.2f}×{limits}")
    return ratio >= floor


def step_rates() -> bool:
    print(f"{'steps per second':<34}{'CommonLaw':>13}{'the other':>13}{'ratio':>8}{'floor':>7}{'goal':>6}")
    met = []
    peers = {"gymnax": gymnax_cartpole, "envpool": envpool_cartpole}
    for envs, steps, floor, goal in ((1, 20_000, 1.5, 3), (64, 2000, 5, 15), (4096, 2000, 1.5, 5)):
        size = f"{envs:,} envs" if envs > 1 else "single env"
        ours, theirs = stepper(OURS, envs), stepper(CARTPOLE, envs)
        met.append(compare(f"{size}, Gymnasium's CartPole", ours, theirs, envs, steps, floor, goal))
        wrapped = stepper(OURS, envs, wrapped=True)
        met.append(compare("  in both wrappers", wrapped, theirs, envs, steps, *WRAPPED_LIMITS[envs]))
        for peer in filter(importlib.util.find_spec, peers):
            count = steps // 40 if peer == "envpool" else steps  # Its threads make small steps slow.
            compare(f"{size}, {peer}'s CartPole", ours, peers[peer](envs, count), envs, count, 0, 1)
    for features, steps in ((10, 2000), (100, 100)):
        for is_wrapped in (False, True):
            name = "  in both wrappers" if is_wrapped else f"64 envs with {features} features"
            compare(name, stepper(OURS, 64, is_wrapped, n_features=features), stepper(CARTPOLE, 64), 64, steps, 0, 0)
    areas = stepper(OURS, 64, cases={"kind": "areas", "stakes": [0.5] * 5 + [4, 8, 16]})
    met.append(compare("64 envs with eight areas of law", areas, stepper(CARTPOLE, 64), 64, 2000, 3, 3))
    if importlib.util.find_spec("stable_baselines3"):
        from stable_baselines3.common import env_util

        from commonlaw_agents import sb3

        ours, theirs = (batched(maker.make_vec_env(OURS, 64), OURS) for maker in (sb3, env_util))
        met.append(compare("64 envs, SB3's make_vec_env on ours", ours, theirs, 64, 250, 10, 10))
    return all(met)


def scoring() -> bool:
    def seconds(agent: str) -> float:
        start = time.perf_counter()
        evaluate(agent, control_variate=True)
        return time.perf_counter() - start

    rounds = [{agent: seconds(agent) for agent in ("explore-then-commit", *SCORING_LIMITS)} for _ in range(8)][1:]
    met = []
    for agent, limit in SCORING_LIMITS.items():
        ratio = statistics.median(each[agent] / each["explore-then-commit"] for each in rounds)
        own = statistics.median(each[agent] for each in rounds)
        print(f"Scoring {agent} on 1,024 episodes: {own:.2f} s, {ratio:.1f}× explore-then-commit (limit {limit}×)")
        met.append(ratio <= limit)
    return all(met)


def looking_ahead() -> bool:
    """Score one SB3 PPO on the episodes of ``rate``, as it is and as an object that might have a memory."""
    if not importlib.util.find_spec("stable_baselines3"):
        print("Looking ahead is not timed: it needs the extra 'train'.")
        return True
    from stable_baselines3 import PPO

    from commonlaw_agents.sb3 import make_vec_env
    from commonlaw_bench.scoring.threads import one_thread

    def seconds(agent: Any, share: int) -> float:
        start = time.perf_counter()
        for horizon, episodes in {200: 2048, **TASKS["rate"].episodes_at}.items():
            evaluate(agent, OURS, episodes // share, horizon=horizon, control_variate=True)
        return time.perf_counter() - start

    with one_thread():
        envs = make_vec_env(OURS, 64, shaping="real-error", scale_free=True)
        model = PPO("MlpPolicy", envs, 3e-3, n_steps=128, batch_size=1024, n_epochs=4, seed=0).learn(250_000)
        stepwise = type("Subclass", (PPO,), {})("MlpPolicy", envs)
        stepwise.policy = model.policy
        for share in (1, 16):
            fast, slow = seconds(model, share), seconds(stepwise, share)
            print(f"Scoring PPO on 1/{share} of rate: {fast:.1f} s, {slow / fast:.1f}× as fast as a case at a time")
    return fast < slow


def run_python(*arguments: str, **variables: str) -> tuple[float, str]:
    """Return the seconds that a fresh Python took, and what it printed."""
    start = time.perf_counter()
    environment = {**os.environ, **variables}
    result = subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True, text=True)
    return time.perf_counter() - start, result.stdout


def start_up() -> bool:
    warm = statistics.median(run_python("-c", FIRST_STEP)[0] for _ in range(5))
    print(f"From starting Python to the first step: {warm:.2f} s with a warm cache (limit 1.5 s)")
    with tempfile.TemporaryDirectory() as folder:
        compiling = run_python("-c", FIRST_STEP, NUMBA_CACHE_DIR=folder)[0] - warm
        print(f"Compiling adds {compiling:.1f} s the first time (limit 12.5 s, goal 5 s)")
        wrappers = run_python("-c", FIRST_WRAPPED_STEP, NUMBA_CACHE_DIR=folder)[0] - warm
        print(f"The first use of both wrappers adds {wrappers:.1f} s")
        for command in ("bench", "suite"):
            print(f"The default {command}: {run_python('-m', 'commonlaw_bench', command, '--out', folder)[0]:.0f} s")
    return warm <= 1.5 and compiling <= 12.5


def in_jax() -> bool:
    """The challenge's times are those of whole commands, with imports, compiling and scoring."""
    if not all(map(importlib.util.find_spec, ("jax", "stable_baselines3"))):
        print("JAX is not timed: it needs the extras 'jax' and 'train'.")
        return True
    from commonlaw_gym import jax_env

    for envs, goal in JAX_GOALS.items():
        ours = scanned(*jax_env.make(OURS), np.array(actions_for(OURS, envs)))
        has_gymnax = importlib.util.find_spec("gymnax")
        theirs = gymnax_cartpole(envs, 256) if has_gymnax else stepper(CARTPOLE, envs)
        name = f"{envs:,} in JAX, {'gymnax' if has_gymnax else 'Gymnasium'}'s CartPole"
        compare(name, ours, theirs, envs, 256, 0, goal if has_gymnax else 0)

    def seconds(algorithm: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            flags = ("--tasks", "credit-v2-2048", "--algo", algorithm, "--workers", "1", "--out", folder)
            return run_python("-m", "commonlaw_bench", "challenge", *flags)[0]

    fast, slow = seconds("jax-ppo"), seconds("ppo")
    print(f"The eight runs of credit-v2-2048: jax-ppo takes {fast:.0f} s, and ppo {slow:.0f} s")
    print(f"That is {fast / slow:.2f} of the time (limit 0.2, goal 0.1)")
    return fast / slow <= 0.2


def training() -> bool:
    """Our time is that of the whole command, imports and validation included. CartPole's is that of ``learn`` alone."""
    if not importlib.util.find_spec("stable_baselines3"):
        print("Training is not timed: it needs the extra 'train'.")
        return True
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    with tempfile.TemporaryDirectory() as folder:
        command = ("-m", "commonlaw_bench")
        ours = run_python(*command, "train", "--out", f"{folder}/run", OMP_NUM_THREADS="1")[0]
        theirs = float(run_python("-c", CARTPOLE_PPO, OMP_NUM_THREADS="1")[1])
        scoring = ("--agents", f"{folder}/run", "--horizons", "2000", "--control-variate", "--json")
        records = json.loads(run_python(*command, "bench", *scoring, "--out", f"{folder}/bench")[1])
    regret = next(record["regret"] for record in records if record["actions"] == "sampled")
    print(f"commonlaw train: {ours:.0f} s to a regret of {regret:.4f} on unseen episodes (limit 0.121)")
    print(f"That is {ours / theirs:.2f}× the {theirs:.0f} s of 50,000 PPO steps on CartPole (limit 1.5×, goal 0.75×)")
    return regret <= 0.121 and ours / theirs <= 1.5


def main() -> None:
    parts = {
        "steps": step_rates,
        "scoring": scoring,
        "ahead": looking_ahead,
        "start": start_up,
        "jax": in_jax,
        "training": training,
    }
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"unknown part {unknown.pop()!r}: the parts are {', '.join(parts)}")
    met = [measure() for name, measure in parts.items() if name in (sys.argv[1:] or parts)]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
