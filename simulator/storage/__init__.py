"""The output folder: whole files or none, tables in parts, checkpoints, and one writer at a time."""
