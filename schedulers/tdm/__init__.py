"""Time-division multiplexing with adaptive coding and modulation, as an operator's hub does it."""

from typing import Any

import numpy as np

from fairbeam.schedulers import Plan, Problem
from fairbeam.schedulers.blocks import cap_overdrive, lit_slots, options
from fairbeam.schedulers.blocks.kernels import terms_of
from fairbeam.schedulers.tdm.airtime import claims_of
from fairbeam.schedulers.tdm.carriers import share_carriers
from fairbeam.schedulers.tdm.grants import GRANT_ROWS, issue_grants, redeem_grants
from fairbeam.schedulers.tdm.precoded import fill_slots


class Tdm:
    """TDM with ACM: a beam's terminals take turns on its carrier, with weighted max-min fairness.

    Committed bits go first, and spare airtime is offered in proportion to need. Without a precoder, every
    lit carrier is on at equal, constant power. With one, each slot's precoder is fitted to a set of
    terminals with similar channels, which take turns within the slot.

    Parameters
    ----------
    seed : int
        Unused, since this scheduler draws no random number.
    fairness : {"airtime", "rate"}
        What is equalised, per unit of weight, among the terminals that ask for more than their fair share.
    terminals_per_frame : int, optional
        Makes each slot of a beam a multicast frame, which that many similar terminals share at the MODCOD
        of the worst. By default every terminal has frames of its own.
    """

    def __init__(
        self, seed: int = 0, fairness: str = "airtime", terminals_per_frame: int | None = None
    ) -> None:
        self._equal_rates = options.one_of("fairness", fairness, ("airtime", "rate")) == "rate"
        self._frame_size = 0
        if terminals_per_frame is not None:
            self._frame_size = options.whole_number("terminals_per_frame", terminals_per_frame, 1, 100_000)
        self.limited_by_slots = terminals_per_frame is not None
        self._grants = np.zeros((GRANT_ROWS, 0))

    def get_state(self) -> dict[str, Any]:
        return {"grants": self._grants.copy()}

    def set_state(self, state: dict[str, Any]) -> None:
        self._grants = np.array(state["grants"], float, order="C").reshape(GRANT_ROWS, -1)

    def schedule(self, problem: Problem) -> Plan:
        rules, colour, _, _ = terms_of(problem)
        co_channel = rules.lit_beams > 1 and len(set(colour.tolist())) < len(colour)
        if self._frame_size or (rules.precoded and co_channel):
            return self._by_sets(problem)
        return self._by_carriers(problem)

    def _by_carriers(self, problem: Problem) -> Plan:
        lit = lit_slots(problem)
        if lit.all():
            patterns, slot_share = np.ones((1, lit.shape[1]), bool), np.ones(1)
        else:  # Slots that light the same beams are alike, so they become one.
            patterns, count = np.unique(lit, axis=0, return_counts=True)
            slot_share = count / len(lit)
        groups, power_w, precoder, carrier_w = share_carriers(
            terms_of(problem),
            problem.channel,
            problem.beam,
            claims_of(problem, self._equal_rates),
            patterns,
            slot_share,
        )
        return Plan(groups, power_w, precoder, "tdma", slot_share, idle_power_w=carrier_w)

    def _by_sets(self, problem: Problem) -> Plan:
        terms, channel, lit = terms_of(problem), problem.channel, lit_slots(problem)
        if self._grants.shape[1] != len(channel):
            self._grants = np.zeros((GRANT_ROWS, len(channel)))
        claims = claims_of(problem, self._equal_rates)
        buffer_periods = float(problem.max_wait_periods or 1)
        granted = issue_grants(terms, channel, problem.beam, claims, lit, buffer_periods, self._grants)
        groups, power_w, precoder, served_bps = fill_slots(terms, channel, granted, lit, self._frame_size)
        redeem_grants(self._grants, claims, served_bps)
        return cap_overdrive(
            problem, Plan(groups, power_w, precoder, "multicast" if self._frame_size else "tdma")
        )
