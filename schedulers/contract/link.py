"""What the payload and the air interface allow."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from fairbeam.channels.arrays import Floats, Integers
from fairbeam.schedulers.contract import options
from fairbeam.schedulers.contract.arrays import FLOAT, INTEGER, contiguous, read_only
from fairbeam.schedulers.contract.modcods import STANDARDS, modcod_steps

MOST_SLOTS = 100_000
LARGEST_GROUP = 1_000
MOST_BEAMS = 100_000


class Rules(NamedTuple):
    """A link's scalars, in the form that kernels take."""

    slots: int
    group_size: int
    band_hz: float  # of one beam
    noise: float  # over one beam's band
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
    """The limits that every plan obeys, and how its rates are computed.

    `slots="all"` becomes, in a Problem, the fewest slots that give every terminal a place.
    `colour` has an entry for each beam; F different colours divide the band by F.
    `regulariser` replaces the precoder's noise over beam power; 0 is zero forcing.
    `roll_off` applies to MODCODs alone, `margin_db` to Shannon rates too.
    `lit_beams` is the most feeds that may radiate in a slot; None for all.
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


def link_terms(link: Link, beams: int) -> Terms:
    known = link._terms_by_beam_count
    if beams not in known:
        known[beams] = _derive_terms(link, beams)
    return known[beams]


def _derive_terms(link: Link, beams: int) -> Terms:
    colour = np.array((0,) * beams if link.colour is None else link.colour, dtype=np.int64)
    if len(colour) != beams:
        raise ValueError(f"colour has {len(colour)} entries and the channel {beams} beams; give one a beam")
    noise = 1 / len(set(colour.tolist()))
    lit_beams = min(int(link.lit_beams or beams), beams)
    noise_over_power = noise / min(link.beam_power_w, link.total_power_w / lit_beams)
    rules = Rules(
        slots=int(link.slots),
        group_size=int(link.group_size),
        band_hz=float(link.bandwidth_hz * noise),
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
    _, steps = modcod_steps(link.rate, link.roll_off, link.margin_db)
    return Terms(rules, colour, steps, read_only(np.zeros(beams), FLOAT, "self_noise"))
