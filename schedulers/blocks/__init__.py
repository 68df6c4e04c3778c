"""The parts that the built-in schedulers are made of, for any scheduler to use.

Each is a function of a Problem and arrays, and checks them. `blocks.kernels` has the compiled parts beneath.
"""

from fairbeam.schedulers.blocks.admission import admit
from fairbeam.schedulers.blocks.allocation import Allocation, best_of, fixed_point_history, max_min_power
from fairbeam.schedulers.blocks.commitments import keep_commitments
from fairbeam.schedulers.blocks.coupling import effective_gains
from fairbeam.schedulers.blocks.grouping import GroupingScheduler, form_groups
from fairbeam.schedulers.blocks.hopping import light_beams, lit_slots
from fairbeam.schedulers.blocks.precoding import precode
from fairbeam.schedulers.blocks.staircase import Staircase, modcod_staircase
from fairbeam.schedulers.blocks.weighted_power import weighted_power
from fairbeam.schedulers.contract import options

__all__ = [
    "Allocation",
    "GroupingScheduler",
    "Staircase",
    "admit",
    "best_of",
    "effective_gains",
    "fixed_point_history",
    "form_groups",
    "keep_commitments",
    "light_beams",
    "lit_slots",
    "max_min_power",
    "modcod_staircase",
    "options",
    "precode",
    "weighted_power",
]
