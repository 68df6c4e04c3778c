"""A Gymnasium environment on the gateway. It needs the extra `rl`."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'SchedulingEnv needs Gymnasium; install fairbeam with its extra: pip install ".[rl]" in a clone',
        name="gymnasium",
    ) from error

from fairbeam.simulator.env.environment import Period, SchedulingEnv

__all__ = ["Period", "SchedulingEnv"]

gymnasium.register("fairbeam/Scheduling-v0", f"{__name__}:SchedulingEnv")
