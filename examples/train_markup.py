"""Learn G1's markup in the Gymnasium environment, by the cross-entropy method.

    python examples/train_markup.py [FOLDER]

With a folder, the last episode is written there as a run, which `swingbid replay` can check.
"""

import sys

import numpy as np

from swingbid.rl import gym_env

HOLD = (
    3  # steps for each markup tried: the market answers in the first ones, and the last is scored
)


def train(env, episodes=3, seed=0):
    """Try markups from a normal distribution, and refit it to the best third after each episode."""
    rng, mean, spread = np.random.default_rng(seed), 0.5, 0.3
    for episode in range(episodes):
        env.reset(seed=seed + episode)
        scores, over = {}, False
        while not over:
            markup = float(np.clip(rng.normal(mean, spread), 0, 1))
            for _ in range(HOLD):
                _, reward, terminated, truncated, _ = env.step(markup)
                if over := terminated or truncated:
                    break
            else:
                scores[markup] = reward
        best = sorted(scores, key=scores.get)[-len(scores) // 3 :]
        mean, spread = np.mean(best), np.std(best) + 0.02
        print(f"episode {episode}: markup {mean:.1%}")
    return float(mean)


def play(env, markup, seed):
    """Return the profit, in $, of one episode at a fixed markup."""
    env.reset(seed=seed)
    profit, over = 0.0, False
    while not over:
        _, reward, terminated, truncated, _ = env.step(markup)
        profit, over = profit + reward, terminated or truncated
    return profit


if __name__ == "__main__":
    env = gym_env("learning", "G1", every=40, action="markup")
    markup = train(env)
    print(f"profit with no markup: {play(env, 0.0, seed=100):.2f} $")
    print(f"profit as trained:     {play(env, markup, seed=100):.2f} $")
    if len(sys.argv) > 1:
        env.result(sys.argv[1])
