"""The parts that the built-in schedulers are made of, for any scheduler to use.

Each is a function of a Problem and arrays, and checks them. `blocks.kernels` has the compiled parts beneath.
"""

from fairbeam.schedulers.blocks.admission import admit
from fairbeam.schedulers.blocks.allocation import Allocation, best_of, fixed_point_history, max_min_power
from fairbeam.schedulers.blocks.commitments import keep_commitments
from fairbeam.schedulers.blocks.coupling import effective_gains
from fairbeam.schedulers.blocks.grouping import GroupingScheduler, form_groups
from fairbeam.schedulers.blocks.hopping import light_beams, lit_slots
from fairbeam.schedulers.blocks.overdrive import cap_overdrive
from fairbeam.schedulers.blocks.precoding import precode
from fairbeam.schedulers.blocks.weighted_power import weighted_power
from fairbeam.schedulers.contract import options
from fairbeam.schedulers.contract.link import ModcodTable, modcod_table
from fairbeam.schedulers.contract.problem import Problem

Staircase = ModcodTable


def modcod_staircase(problem: Problem) -> ModcodTable:
    """An older name for `modcod_table(problem.link)`."""
    return modcod_table(problem.link)


__all__ = [
    "Allocation",
    "GroupingScheduler",
    "ModcodTable",
    "Staircase",
    "admit",
    "best_of",
    "cap_overdrive",
    "effective_gains",
    "fixed_point_history",
    "form_groups",
    "keep_commitments",
    "light_beams",
    "lit_slots",
    "max_min_power",
    "modcod_staircase",
    "modcod_table",
    "options",
    "precode",
    "weighted_power",
]
