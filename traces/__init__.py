"""Traffic models, and readers of users' files: traffic, sites, fades, antenna patterns and MODCODs."""

import lazy_loader

# __init__.pyi lists the names. Each is imported on first use, so the models need no pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
