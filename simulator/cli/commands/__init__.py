"""One module for each command, named after it, with a function `command`.

`fairbeam --help` imports them all, so each imports NumPy and the like inside its function.
"""
