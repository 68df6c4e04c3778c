"""The paper's claims, each beside our result and a verdict."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from fairbeam.channels.arrays import Floats
from fairbeam.simulator.studies.reproduce.experiments import COLOURS, PAPER_ITERATIONS
from fairbeam.simulator.studies.reproduce.instance import (
    EQUAL_OMA,
    JOPD,
    JOPDT,
    LEAST_SQUARES,
    MAXPI,
    MINPI,
    OMA,
    RANDOM,
    TIME_OMA,
)
from fairbeam.simulator.studies.reproduce.sample import Sample, interval, percent_over

JOPD_OVER_OMA = {1: 24.0, 2: 20.0, 4: 17.5}  # the paper's gains in per cent, by colours
_JOPDT_OVER_JOPD = {1: 16.2, 2: 98.2, 4: 12.7}
_ROUNDING = 1e-4  # a smaller effect is the solvers' tolerance
_CLOSE = 0.2  # of the paper's value
_CLOSE_FRACTION = 0.01  # a fifth would admit any fairness at all


class Claim(NamedTuple):
    """An effect is worded so that the paper has it above zero. A bound is an upper limit.

    A mean is reproduced only if its `parts` are too, since errors that cancel confirm nothing.
    """

    text: str
    ours: Floats
    paper: float | None = None
    kind: Literal["effect", "bound", "fraction"] = "effect"
    parts: tuple[Any, ...] = ()


def verdict(claim: Claim) -> str:
    ours, low, high = interval(claim.ours)
    paper = ours if claim.paper is None else claim.paper
    if claim.kind != "effect":
        holds = high <= paper if claim.kind == "bound" else abs(ours - paper) <= _CLOSE_FRACTION
        return "reproduced" if holds else "not reproduced"
    if not low > _ROUNDING:
        return "not reproduced"
    is_close = abs(ours - paper) <= _CLOSE * paper and all(
        verdict(part) == "reproduced" for part in claim.parts
    )
    return "reproduced" if is_close else "same direction"


def claims_table(sample: Sample) -> pd.DataFrame:
    parts = (_headlines, _power_and_group_size, _groupings_and_metrics, _practical_factors, _further_checks)
    rows = [
        (claim.text, claim.paper, *interval(claim.ours), verdict(claim))
        for part in parts
        for claim in part(sample)
    ]
    return pd.DataFrame(rows, columns=["claim", "paper", "ours", "low", "high", "verdict"])


def claims_by_kind(claims: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A direction is far easier to match than a number, so the two are never counted together."""
    is_extra, has_number = claims["claim"].str.startswith("Extra"), claims["paper"].notna()
    return {
        "Claims with a figure": claims[~is_extra & has_number],
        "Claims with only a direction": claims[~is_extra & ~has_number],
        "Further checks, which are not in the paper": claims[is_extra],
    }


def _pattern(colours: int) -> str:
    return f"{colours} colour{'s' * (colours > 1)}"


def _headlines(sample: Sample) -> Iterator[Claim]:
    gain, octr = sample.gain_over_demands, sample.octr
    yield Claim("Abstract: JOPDT over OMA, 1 colour (%)", gain(JOPDT, OMA), 40.2)
    parts = tuple(
        Claim(
            _pattern(colours),
            gain(JOPDT, OMA, colours=colours),
            (100 + JOPD_OVER_OMA[colours]) * (1 + _JOPDT_OVER_JOPD[colours] / 100) - 100,
        )
        for colours in COLOURS
    )
    mean = np.mean([part.ours for part in parts], axis=0)
    yield Claim("Abstract: JOPDT over OMA, mean of 1, 2 and 4 colours (%)", mean, 40.2, parts=parts)
    text = "Fig. 3: JOPD's iterations until the beams' OCTRs agree to 1 %"
    yield Claim(text, sample.mean("iterations"), PAPER_ITERATIONS, "bound")
    text = f"Fig. 3: the part of its optimum that JOPD reaches in {PAPER_ITERATIONS} iterations"
    yield Claim(text, sample.mean("reached"), 1, "fraction")
    text = "Fig. 3: the worst beam has more power than the best after one iteration (W)"
    yield Claim(text, sample.mean("power moved"))
    for colours, paper in JOPD_OVER_OMA.items():
        yield Claim(
            f"Fig. 4: JOPD over OMA, {_pattern(colours)} (%)", gain(JOPD, OMA, colours=colours), paper
        )
    yield Claim(
        "Fig. 4: JOPD over OMA at 0.5 Gbit/s, 1 colour (%)", percent_over(octr(JOPD), octr(OMA)), 30.1
    )
    for colours, paper in _JOPDT_OVER_JOPD.items():
        yield Claim(
            f"Fig. 4: JOPDT over JOPD, {_pattern(colours)} (%)", gain(JOPDT, JOPD, colours=colours), paper
        )
    for scheme, name in ((JOPD, "JOPD"), (OMA, "OMA")):
        lead = percent_over(np.minimum(octr(scheme), octr(scheme, colours=4)), octr(scheme, colours=2))
        yield Claim(f"Fig. 4: 2 colours are worst for {name}: the next worst over them (%)", lead)


def _power_and_group_size(sample: Sample) -> Iterator[Claim]:
    octr = sample.octr
    doubled = [percent_over(octr(s, beam_power_w=160), octr(s, beam_power_w=80)) for s in (JOPD, JOPDT, OMA)]
    yield Claim(
        "Fig. 5a: 160 W a beam over 80 W, the least of the three schemes (%)", np.min(doubled, axis=0)
    )
    lead = percent_over(octr(JOPD, beam_power_w=80), octr(OMA, beam_power_w=160))
    yield Claim("Fig. 5a: the scheme matters more than power: JOPD at 80 W over OMA at 160 W (%)", lead)
    for same, reading in ((False, "5 full slots"), (True, "the same 10 terminals")):
        for scheme, name in ((JOPD, "JOPD"), (JOPDT, "JOPDT")):
            two, three, four, five = (
                octr(scheme, group_size=size, same_terminals=same) for size in (2, 3, 4, 5)
            )
            first = percent_over(three, two)
            yield Claim(f"Fig. 5b: {name}, groups of 3 over groups of 2, {reading} (%)", first)
            slowing = first - np.maximum(percent_over(five, four), 0)  # a lesser loss is no gain
            yield Claim(
                f"Fig. 5b: {name} gains more from 2 to 3 than from 4 to 5, {reading} (points)", slowing
            )


def _groupings_and_metrics(sample: Sample) -> Iterator[Claim]:
    for rival in (MAXPI, MINPI, RANDOM):
        yield Claim(
            f"Fig. 6: MaxCC over {rival.removeprefix('JOPD+')} (%)", sample.gain_over_demands(JOPD, rival)
        )

    def over(metric: str, one: str, other: str) -> Floats:
        return percent_over(sample.mean((one, metric)), sample.mean((other, metric)))

    yield Claim(
        "Fig. 7: max-min's mean OCTR under least squares' (%)", -over("mean OCTR", JOPD, LEAST_SQUARES), 8.82
    )
    yield Claim(
        "Fig. 7: max-min's min OCTR over least squares' (%)", over("min OCTR", JOPD, LEAST_SQUARES), 18.4
    )
    for gap in ("gap", "shortfall"):  # The paper's formula counts a surplus too.
        less, more = -over(f"mean {gap}", LEAST_SQUARES, JOPD), over(f"worst {gap}", LEAST_SQUARES, JOPD)
        yield Claim(f"Fig. 7: least squares' mean {gap} under max-min's (%)", less, 14.78)
        yield Claim(f"Fig. 7: least squares' worst {gap} over max-min's (%)", more, 19.54)
    for scheme, name, paper in ((JOPD, "max-min", 0.99), (LEAST_SQUARES, "least squares", 0.98)):
        jain = sample.mean((scheme, "Jain"))
        yield Claim(f"Fig. 7: Jain's index of {name}", jain, paper, "fraction")


def _practical_factors(sample: Sample) -> Iterator[Claim]:
    gain, octr = sample.gain_over_demands, sample.octr
    noma = ((JOPD, "JOPD"), (JOPDT, "JOPDT"))
    for scheme, name in noma:
        faded = gain(scheme, OMA, faded=True)
        yield Claim(f"Fig. 8a: {name} over OMA under fading (%)", faded)
        yield Claim(
            f"Fig. 8a: {name} gains more under fading than in free space (points)", faded - gain(scheme, OMA)
        )
    for scheme, name in noma:
        loss = -percent_over(octr(scheme, sic_error=1e-3), octr(scheme, sic_error=1e-5))
        yield Claim(f"Fig. 8b: {name}'s loss as the SIC error goes from 1e-5 to 1e-3 (%)", loss)
        lead = percent_over(octr(scheme, sic_error=1e-3), octr(OMA))
        yield Claim(f"Fig. 8b: {name} over OMA at a SIC error of 0.001 (%)", lead)
        for error in (1e-2, 1e-1):
            lead = percent_over(octr(OMA), octr(scheme, sic_error=error))
            yield Claim(f"Fig. 8b: OMA over {name} at a SIC error of {error:g} (%)", lead)
    kept = [100 * octr(scheme, sic_error=1e-2) / octr(scheme) for scheme in (JOPDT, JOPD)]
    yield Claim(
        "Fig. 8b: JOPDT keeps more of its OCTR than JOPD at a SIC error of 0.01 (points)", kept[0] - kept[1]
    )


def _further_checks(sample: Sample) -> Iterator[Claim]:
    """Evaluated against what the paper implies: that NOMA beats OMA, and that no power limit is broken."""
    octr = sample.octr
    for rival, name in ((TIME_OMA, "OMA with optimised time shares"), (EQUAL_OMA, "equal-power OMA")):
        for scheme, own in ((JOPD, "JOPD"), (JOPDT, "JOPDT")):
            yield Claim(f"Extra: {own} over {name} (%)", percent_over(octr(scheme), octr(rival)))
    lead = percent_over(octr(JOPD, power_limit="feed"), octr(OMA, power_limit="feed"))
    yield Claim("Extra: JOPD over OMA when true feed powers are limited (%)", lead)
    for key, what in (("feed drive", "a feed"), ("payload drive", "the payload")):
        often = 100 * np.mean(sample.values(key) > 1 + 1e-6, axis=1)
        yield Claim(f"Extra: instances in which JOPD overdrives {what} (%)", often, 0, "bound")
    excess = 100 * np.maximum(sample.values("feed drive") - 1 - 1e-6, 0)
    typical = excess.sum(axis=1) / np.maximum(np.count_nonzero(excess, axis=1), 1)
    yield Claim("Extra: mean overdrive of the hottest feed, where there is any (%)", typical, 0, "bound")
    rare = np.percentile(excess, 99, axis=1)
    yield Claim("Extra: overdrive of a feed that 1 instance in 100 exceeds (%)", rare, 0, "bound")
