"""A linear policy of 102 weights for MuJoCo's HalfCheetah. Needs gymnasium[mujoco].

The objective is minus the reward of the first 200 steps of one fixed episode.
"""

import gymnasium
import numpy as np

import explo2_sparse as ex

robot = gymnasium.make("HalfCheetah-v5").unwrapped
SHAPE = robot.action_space.shape[0], robot.observation_space.shape[0]
BOUNDS = [(-1, 1)] * (SHAPE[0] * SHAPE[1])


def objective(weights: np.ndarray) -> float:
    state, total = robot.reset(seed=0)[0], 0.0
    for _ in range(200):
        state, reward, *_ = robot.step(np.clip(weights.reshape(SHAPE) @ state, -1, 1))
        total += reward
    return -total


if __name__ == "__main__":
    result = ex.minimize(objective, BOUNDS, budget=1020, batch_size=32, progress=True, rng=0)
    print(f"reward: {-result.ys[0]:.0f} at rest, {-result.fun:.0f} with the best policy")
