"""A long run from a few windows: the pass, the draw, the windows themselves, and their weights."""
