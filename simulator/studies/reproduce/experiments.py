"""What is measured on each instance."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from fairbeam.simulator.studies.reproduce.instance import (
    EQUAL_OMA,
    FLAT_OMA,
    JOPD,
    JOPDT,
    LEAST_SQUARES,
    MAXPI,
    MINPI,
    OMA,
    RANDOM,
    TIME_OMA,
    TOTAL_POWER_W,
    Instance,
    Setting,
)

Case = tuple[str, Setting]  # a scheme, and what it runs under

COLOURS = (1, 2, 4)
DEMANDS_GBPS = (0.5, 0.75, 1.0, 1.25, 1.5, 2.0)
OVERLOAD = Setting(demand_gbps=DEMANDS_GBPS[-1])  # under capacity, least squares has no gap to show
PAPER_ITERATIONS = 15


@dataclass(frozen=True)
class Sweep:
    """A panel of a figure: the least OCTR of some schemes as one field of the setting varies."""

    title: str
    parameter: str
    values: tuple[float, ...]
    setting: Setting = field(default_factory=Setting)
    schemes: tuple[str, ...] = (JOPDT, JOPD, OMA)

    def case(self, scheme: str, value: Any) -> Case:
        return scheme, replace(self.setting, **{self.parameter: value})


SWEEPS = {
    "fig4": [
        Sweep(f"{count} colour{'s' * (count > 1)}", "demand_gbps", DEMANDS_GBPS, Setting(colours=count))
        for count in COLOURS
    ],
    "fig5": [
        Sweep(f"{TOTAL_POWER_W:g} W in all", "beam_power_w", (80, 100, 120, 140, 160)),
        Sweep("5 full slots", "group_size", (2, 3, 4, 5)),
        Sweep(
            "The same 10 terminals a beam",
            "group_size",
            (2, 3, 4, 5),
            Setting(same_terminals=True),
        ),
    ],
    "fig6": [Sweep("Groupings", "demand_gbps", DEMANDS_GBPS, schemes=(JOPD, MAXPI, MINPI, RANDOM))],
    "fig8": [
        Sweep("Free space", "demand_gbps", DEMANDS_GBPS),
        Sweep("P.1853-2 fading", "demand_gbps", DEMANDS_GBPS, Setting(faded=True)),
        Sweep("Imperfect SIC", "sic_error", (1e-5, 1e-4, 1e-3, 1e-2, 1e-1)),
    ],
}


@dataclass(frozen=True)
class Reading:
    """One way to fill in what the paper leaves open, judged by JOPD's gain over OMA."""

    title: str
    both: dict[str, Any] = field(default_factory=dict)
    oma: str = OMA
    oma_only: dict[str, Any] = field(default_factory=dict)

    def cases(self, colours: int) -> tuple[Case, Case, Case]:
        setting = Setting(colours=colours, **self.both)
        return (JOPDT, setting), (JOPD, setting), (self.oma, replace(setting, **self.oma_only))


_TWICE_DB = 10 * np.log10(2)
READINGS = [
    Reading("As in Figure 4"),
    Reading("OMA shares time, with the best shares", oma=TIME_OMA),
    Reading("OMA splits a pair's power equally", oma=EQUAL_OMA),
    Reading("OMA gives every beam equal power too", oma=FLAT_OMA),
    Reading("OMA's half band keeps all the noise", oma_only={"extra_noise_db": _TWICE_DB}),
    Reading("OMA's half band keeps all the noise and interference", oma_only={"margin_db": _TWICE_DB}),
    Reading("A colour keeps all the noise", {"colour_keeps_noise": True}),
    Reading("MMSE within each colour", {"precode_colours": True}),
    Reading("Two colours as 0 1 1 0", {"crossed_colours": True}),
    Reading("A regulariser of 1", {"regulariser": 1.0}),
    Reading("Pairs by MaxPi", {"grouping": "maxpi"}),
    Reading("Random pairs", {"grouping": "random"}),
    Reading("Terminals' gains spread over 10 dB", {"gain_spread_db": 10.0}),
    Reading("Terminals within 3 dB of the peak", {"edge_db": 3.0}),
    Reading("Beams 0.35 degrees apart", {"spacing_deg": 0.35}),
    Reading("10 dB more noise", {"extra_noise_db": 10.0}),
    Reading("Equal demands", {"demand_spread": 0.0}),
    Reading("Demands from 0 to twice the mean", {"demand_spread": 1.0}),
    Reading("MMSE within each colour, and an equal split", {"precode_colours": True}, EQUAL_OMA),
    Reading(
        "MMSE within each colour, and OMA keeps all the noise",
        {"precode_colours": True},
        oma_only={"extra_noise_db": _TWICE_DB},
    ),
    Reading(
        "MMSE within each colour, and gains and demands spread",
        {"precode_colours": True, "gain_spread_db": 10.0, "demand_spread": 1.0},
    ),
]

_CASES = list(
    dict.fromkeys(
        [
            *(
                sweep.case(scheme, value)
                for sweeps in SWEEPS.values()
                for sweep in sweeps
                for scheme in sweep.schemes
                for value in sweep.values
            ),
            *(case for reading in READINGS for colours in COLOURS for case in reading.cases(colours)),
            *((scheme, Setting(power_limit="feed")) for scheme in (JOPD, OMA)),
        ]
    )
)


def measure(instance: Instance) -> dict[Hashable, float]:
    """The least OCTR of every case, and the other metrics that the claims need, by name."""
    measured: dict[Hashable, float] = {case: instance.solve(*case).min_octr for case in _CASES}

    history = convergence(instance)
    octr, power_w = (
        history.pivot(index="iteration", columns="beam", values=name).to_numpy()
        for name in ("octr", "beam_power_w")
    )
    least = octr.min(axis=1)
    measured["iterations"] = float(np.argmax(octr.max(axis=1) <= 1.01 * least))
    measured["reached"] = least[: PAPER_ITERATIONS + 1][-1] / least[-1]
    second_w = power_w[:2][-1]
    measured["power moved"] = second_w[octr[0].argmin()] - second_w[octr[0].argmax()]

    feed_power_w = instance.solve(JOPD, Setting()).feed_power_w
    measured["feed drive"] = feed_power_w.max() / Setting.beam_power_w
    measured["payload drive"] = feed_power_w.sum(axis=1).max() / TOTAL_POWER_W

    for scheme, rows in terminal_octrs(instance).groupby("scheme"):
        octr, gap = rows["octr"].to_numpy(), rows["gap"].to_numpy()
        measured[scheme, "mean OCTR"], measured[scheme, "min OCTR"] = octr.mean(), octr.min()
        measured[scheme, "mean gap"], measured[scheme, "worst gap"] = gap.mean(), gap.max()
        short = np.maximum(1 - octr, 0)
        measured[scheme, "mean shortfall"], measured[scheme, "worst shortfall"] = short.mean(), short.max()
        measured[scheme, "Jain"] = octr.mean() ** 2 / np.mean(octr**2)
    return measured


def convergence(instance: Instance) -> pd.DataFrame:
    """Figure 3: each beam's OCTR and power along Algorithm 1, from equal powers."""
    scheduler = instance.scheduler(JOPD, history=True)
    scheduler.schedule(instance.problem(Setting()))
    iteration, beam = np.indices(scheduler.history["octr"].shape).reshape(2, -1)
    columns = {name: scheduler.history[name].ravel() for name in ("octr", "beam_power_w")}
    return pd.DataFrame({"iteration": iteration, "beam": beam, **columns})


def terminal_octrs(instance: Instance) -> pd.DataFrame:
    """Figure 7: the OCTR and the relative gap of each terminal that is served, under both metrics."""
    problem, frames = instance.problem(OVERLOAD), []
    for scheme in (JOPD, LEAST_SQUARES):
        outcome = instance.solve(scheme, OVERLOAD)
        octr = (outcome.offered_bps / problem.demand_bps)[outcome.scheduled]
        columns = {"terminal": np.arange(1, len(octr) + 1), "beam": problem.beam[outcome.scheduled]}
        frames.append(pd.DataFrame({"scheme": scheme, **columns, "octr": octr, "gap": np.abs(octr - 1)}))
    return pd.concat(frames, ignore_index=True)
