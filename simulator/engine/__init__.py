"""The SimPy gateway, its queues and records, and the ways to run it."""
