"""The former home of these names."""

from fairbeam.simulator.engine.opening import disk_gb, open_run, warn_of_much_disk

writing = open_run
__all__ = ["disk_gb", "warn_of_much_disk", "writing"]
