"""Cuts a run into the tiles of which a window measures one."""

from typing import Any

from fairbeam.simulator.scenario.clocks import Clocks


class Tiling:
    """A cell is the fewest whole steps that hold a tile. Its tiles share one load estimate."""

    def __init__(self, clocks: Clocks) -> None:
        self.periods = clocks.periods
        self.cell = -(-clocks.measured // clocks.step) * clocks.step
        self.in_a_cell = self.cell // clocks.measured
        whole, rest = divmod(self.periods, self.cell)
        self.count = whole * self.in_a_cell + -(-rest * self.in_a_cell // self.cell)
        while self.first(self.count - 1) >= self.periods:
            self.count -= 1

    def first(self, tile: Any) -> Any:
        cell, place = divmod(tile, self.in_a_cell)
        return cell * self.cell + place * self.cell // self.in_a_cell

    def span(self, tile: int) -> range:
        return range(self.first(tile), min(self.first(tile + 1), self.periods))
