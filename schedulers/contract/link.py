"""What the payload and the air interface allow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.schedulers.contract import options
from fairbeam.schedulers.contract.arrays import FLOAT, INTEGER, contiguous, read_only
from fairbeam.schedulers.contract.modcods import (
    STANDARDS,
    ModcodRows,
    checked_rows,
    standard_rows,
    useful_modcods,
)

MOST_SLOTS = 100_000
LARGEST_GROUP = 1_000
MOST_BEAMS = 100_000


class Rules(NamedTuple):
    """A link's scalars, in the form that kernels take."""

    slots: int
    group_size: int
    band_hz: float  # of one beam
    noise: float  # the thermal noise in one beam's SINR, over that of the whole band
    beam_power_w: float
    total_power_w: float
    regulariser: float
    sic_error: float
    margin: float  # a ratio, 1 or more
    precoded: bool
    nominal: bool
    lit_beams: int  # the most feeds that radiate in a slot


class Terms(NamedTuple):
    """A problem's link, in the form that kernels take."""

    rules: Rules
    colour: Integers  # (beams,)
    steps: Floats  # (MODCODs, 2), with no row under Shannon rates
    self_noise: Floats  # (beams,)


@dataclass(frozen=True)
class Link:
    """The payload's limits, which every plan obeys, and the air interface, which sets its rates.

    Parameters
    ----------
    bandwidth_hz : float
        The whole occupied band, which the colours divide equally.
    slots : int or "all"
        Time slots in a scheduling period. In a `Problem`, "all" becomes the fewest slots that can serve
        every terminal once.
    group_size : int
        The most signals that are superposed (NOMA) or share the band (FDMA) in one beam and slot.
    beam_power_w, total_power_w : float
        The power limit of each feed, and of all feeds together.
    colour : sequence of int, shape (beams,), optional
        Each beam's colour in the frequency reuse pattern. By default all beams use the whole band.
    precoder : {"mmse", "none"}
        How the built-in schedulers precode the beams of one colour.
    power_limit : {"feed", "nominal"}
        Whether the limits count the power that each feed radiates, or the paper's nominal beam power.
    sic_error : float
        The fraction of a signal's power that successive interference cancellation leaves behind.
    regulariser : float, optional
        Replaces the MMSE precoder's noise over beam power, in 1/W. 0 gives zero forcing.
    rate : {"shannon", "dvb-s2", "dvb-s2x"}
        Shannon's capacity, or ACM with that standard's MODCODs.
    roll_off : float
        The symbol rate is a beam's bandwidth over (1 + roll_off). It applies to MODCODs only.
    margin_db : float
        The SINR that is held in reserve when a rate is chosen, under Shannon rates too.
    lit_beams : int, optional
        Under beam hopping, the most feeds that may radiate in a slot.
    noise_bandwidth : {"symbol-rate", "occupied"}
        The bandwidth in which thermal noise is counted under MODCODs. Es/N0 is defined in the symbol
        rate. "occupied" repeats older results, whose noise is (1 + roll_off) times too high.
    overhead : float
        The fraction of each MODCOD's rate that pilots and encapsulation take.
    modcods : sequence of (name, esn0_db, bits_per_symbol), optional
        A modem's own MODCOD table, in any order. It replaces `rate`.
    """

    bandwidth_hz: float
    slots: int | Literal["all"]
    group_size: int
    beam_power_w: float
    total_power_w: float
    colour: Sequence[int] | None = None
    precoder: str = "mmse"
    power_limit: str = "feed"
    sic_error: float = 0.0
    regulariser: float | None = None
    rate: str = "shannon"
    roll_off: float = 0.2
    margin_db: float = 0.0
    lit_beams: int | None = None
    noise_bandwidth: str = "symbol-rate"
    overhead: float = 0.0
    modcods: ModcodRows | None = None

    def __post_init__(self) -> None:
        for name in ("bandwidth_hz", "beam_power_w", "total_power_w"):
            options.positive(name, getattr(self, name))
        if self.slots != "all":
            options.whole_number("slots", self.slots, 1, MOST_SLOTS)
        options.whole_number("group_size", self.group_size, 1, LARGEST_GROUP)
        options.one_of("precoder", self.precoder, ("mmse", "none"))
        options.one_of("power_limit", self.power_limit, ("feed", "nominal"))
        options.one_of("rate", self.rate, STANDARDS)
        options.number("sic_error", self.sic_error, 0, 1)
        options.number("roll_off", self.roll_off, 0, 1)
        options.number("margin_db", self.margin_db, 0, 100)
        options.one_of("noise_bandwidth", self.noise_bandwidth, ("symbol-rate", "occupied"))
        if options.number("overhead", self.overhead, 0, 1) == 1:
            raise ValueError("overhead is 1, which leaves no rate for traffic; give a fraction below 1")
        if self.modcods is not None:
            object.__setattr__(self, "modcods", checked_rows(self.modcods))
        if self.regulariser is not None:
            options.number("regulariser", self.regulariser, 0)
        if self.lit_beams is not None:
            options.whole_number("lit_beams", self.lit_beams, 1, MOST_BEAMS)
        if self.colour is not None:
            colour = contiguous(self.colour, INTEGER, "colour")
            if colour.ndim != 1:
                raise ValueError(f"colour is {self.colour!r}; give a list with one number for each beam")
            object.__setattr__(self, "colour", tuple(colour.tolist()))

    @cached_property
    def _terms_by_beam_count(self) -> dict[int, Terms]:
        return {}


class ModcodTable(NamedTuple):
    """The MODCODs that no other beats, in rising order. The table is empty under Shannon rates.

    Attributes
    ----------
    name : tuple of str
    least_sinr : ndarray, shape (MODCODs,)
        The Es/N0 at which ACM selects each MODCOD, as a ratio. It includes the link's margin.
    bits_per_hz : ndarray, shape (MODCODs,)
        Spectral efficiency in bit/s per hertz of occupied band, after the roll-off and the overhead.
    """

    name: tuple[str, ...]
    least_sinr: Floats
    bits_per_hz: Floats


def modcod_table(link: Link) -> ModcodTable:
    """Return the MODCODs that a link offers, and the SINR that each needs.

    Parameters
    ----------
    link : Link

    Returns
    -------
    ModcodTable
    """
    names, table = _useful_modcods(link)
    return ModcodTable(names, table[:, 0].copy(), table[:, 1] / math.log(2))


def _useful_modcods(link: Link) -> tuple[tuple[str, ...], Floats]:
    rows = link.modcods or standard_rows(link.rate)
    return useful_modcods(rows, link.roll_off, link.margin_db, link.overhead)


def link_terms(link: Link, beams: int) -> Terms:
    known = link._terms_by_beam_count
    if beams not in known:
        known[beams] = _derive_terms(link, beams)
    return known[beams]


def _derive_terms(link: Link, beams: int) -> Terms:
    colour = np.array((0,) * beams if link.colour is None else link.colour, dtype=np.int64)
    if len(colour) != beams:
        raise ValueError(f"colour has {len(colour)} entries and the channel {beams} beams; give one a beam")
    _, modcods = _useful_modcods(link)
    band_share = noise = 1 / len(set(colour.tolist()))
    if len(modcods) and link.noise_bandwidth == "symbol-rate":
        noise /= 1 + link.roll_off
    lit_beams = min(int(link.lit_beams or beams), beams)
    noise_over_power = noise / min(link.beam_power_w, link.total_power_w / lit_beams)
    rules = Rules(
        slots=int(link.slots),
        group_size=int(link.group_size),
        band_hz=float(link.bandwidth_hz * band_share),
        noise=noise,
        beam_power_w=float(link.beam_power_w),
        total_power_w=float(link.total_power_w),
        regulariser=float(noise_over_power if link.regulariser is None else link.regulariser),
        sic_error=float(link.sic_error),
        margin=float(10 ** (link.margin_db / 10)),
        precoded=link.precoder == "mmse",
        nominal=link.power_limit == "nominal",
        lit_beams=lit_beams,
    )
    return Terms(rules, colour, modcods, read_only(np.zeros(beams), FLOAT, "self_noise"))
