"""A Gymnasium environment on the gateway. It needs the extra `rl`."""
