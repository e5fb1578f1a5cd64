"""Learning environments over the same engine and links as any run. They need the extra ``rl``."""

try:
    from swingbid.rl.environments import gym_env, parallel_env
except ModuleNotFoundError as error:
    if error.name not in ("gymnasium", "pettingzoo"):
        raise
    raise ModuleNotFoundError(
        f'swingbid.rl needs {error.name}; in the checkout, run: pip install ".[rl]"',
        name=error.name,
    ) from None
from swingbid.rl.episode import OBSERVATION

__all__ = ["OBSERVATION", "gym_env", "parallel_env"]
