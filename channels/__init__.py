"""Geometry, antennas, the link budget and the weather: arrays in, arrays out."""

import lazy_loader

# __init__.pyi lists the names. Each is imported on first use, so a kernel elsewhere needs no SciPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
