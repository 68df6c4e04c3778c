"""A long run from a few windows: the pre-scan, the draw, the windows themselves, and their weights."""
