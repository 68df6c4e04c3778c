"""The compiled parts beneath `blocks`, for a scheduler whose own search runs in a numba kernel.

Nothing here checks its input: an array of the wrong shape or a terminal out of range can crash the process.
"""

from fairbeam.channels.arrays import Complexes, Flags, Floats, Integers
from fairbeam.channels.kernels import entry, inline, kernel, uncounted
from fairbeam.schedulers.blocks.allocation import weighted_demand
from fairbeam.schedulers.blocks.beam_power import balance, balanced_octr, slot_powers, terminal_powers
from fairbeam.schedulers.blocks.coupling import (
    LEAST_GAIN,
    Coupling,
    couple,
    gather_group,
    load_of,
    measure_drive,
    relate_gains,
    slot_excess,
)
from fairbeam.schedulers.blocks.group_power import group_octr, power_for_sinrs, power_needed, power_to_weights
from fairbeam.schedulers.blocks.linear import solve_dominant, solve_hermitian
from fairbeam.schedulers.blocks.modcod_exchange import exchange_modcods
from fairbeam.schedulers.blocks.modcod_search import (
    CLEARANCE,
    ModcodSearch,
    powers_for_modcods,
    start_modcod_search,
    try_modcods,
)
from fairbeam.schedulers.blocks.precoding import fit_precoder, precode_slot
from fairbeam.schedulers.blocks.utility import (
    BANDS,
    END,
    FALL,
    Curve,
    backlog,
    beam_value,
    curve_of,
    rate_at,
    value_of,
)
from fairbeam.schedulers.blocks.weighted_power import spread_power
from fairbeam.schedulers.contract.decoding import COLUMNS, INVERSE_GAIN, NOMA, POSITION, POWER, insert_member
from fairbeam.schedulers.contract.elementary import expm1
from fairbeam.schedulers.contract.gains import (
    co_channel_beams,
    gains_and_interference,
    received_gains,
    row_energy,
    squared,
)
from fairbeam.schedulers.contract.link import Rules, Terms
from fairbeam.schedulers.contract.modcods import best_modcod
from fairbeam.schedulers.contract.problem import terms_of
from fairbeam.schedulers.contract.reception import carrier_rate

# The names under which these parts were first released.
Climb, start_climb, best_step, PLACE = ModcodSearch, start_modcod_search, best_modcod, POSITION
try_steps, trade_steps, spend_on_steps = try_modcods, exchange_modcods, powers_for_modcods

__all__ = [
    "BANDS",
    "CLEARANCE",
    "COLUMNS",
    "END",
    "FALL",
    "INVERSE_GAIN",
    "LEAST_GAIN",
    "NOMA",
    "PLACE",
    "POSITION",
    "POWER",
    "Climb",
    "Complexes",
    "Coupling",
    "Curve",
    "Flags",
    "Floats",
    "Integers",
    "ModcodSearch",
    "Rules",
    "Terms",
    "backlog",
    "balance",
    "balanced_octr",
    "beam_value",
    "best_modcod",
    "best_step",
    "carrier_rate",
    "co_channel_beams",
    "couple",
    "curve_of",
    "entry",
    "exchange_modcods",
    "expm1",
    "fit_precoder",
    "gains_and_interference",
    "gather_group",
    "group_octr",
    "inline",
    "insert_member",
    "kernel",
    "load_of",
    "measure_drive",
    "power_for_sinrs",
    "power_needed",
    "power_to_weights",
    "powers_for_modcods",
    "precode_slot",
    "rate_at",
    "received_gains",
    "relate_gains",
    "row_energy",
    "slot_excess",
    "slot_powers",
    "solve_dominant",
    "solve_hermitian",
    "spend_on_steps",
    "spread_power",
    "squared",
    "start_climb",
    "start_modcod_search",
    "terminal_powers",
    "terms_of",
    "trade_steps",
    "try_modcods",
    "try_steps",
    "uncounted",
    "value_of",
    "weighted_demand",
]
