"""The steps from a user's file to a table of cells, and from its cells to numbers and times."""
