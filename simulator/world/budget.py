"""Each terminal's link under a clear sky: its channel, its noise, and the interference from outside."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fairbeam import channels
from fairbeam.channels.arrays import Complexes, Floats
from fairbeam.channels.terminals import RADIATING_TEMPERATURE_K
from fairbeam.schedulers import Link
from fairbeam.schedulers.blocks import modcod_table
from fairbeam.schedulers.contract.link import link_terms
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.world import streams
from fairbeam.simulator.world.conditions import Conditions
from fairbeam.simulator.world.customers import Customers
from fairbeam.simulator.world.sites import Sites


class ClearSky(NamedTuple):
    """The links under one set of conditions. The arrays are by terminal, and hold ratios."""

    channel: Complexes  # (N, B), over the thermal noise of the whole band
    snr_per_watt: Floats  # from its own beam, in the noise bandwidth of one carrier
    snr: Floats  # at the most power that one beam may have
    outside_over_noise: Floats  # the surrounding beams and link.c_i_db
    co_channel_over_signal: Floats  # the other simulated beams of its colour, at equal power
    sky_over_noise: Floats  # what a fully absorbing sky would add to the noise
    least_sinr: float  # of the lowest MODCOD, with the margin

    def outage_fade_db(self, self_noise: Any, terminals: Any = slice(None)) -> Floats:
        """The fade at which a link goes down at full power, with the other simulated beams off.

        `self_noise` is a number, or has a last axis by terminal.
        """
        return self.fade_margin_db(self.snr[terminals], self_noise, terminals)

    def fade_margin_db(self, snr: Floats, impairment: Any, terminals: Any = slice(None)) -> Floats:
        """The same for any clear-sky `snr`. `impairment` is over the signal, and fades with it."""
        spare = snr * (1 / self.least_sinr - impairment) - self.outside_over_noise[terminals]
        sky = self.sky_over_noise[terminals]
        with np.errstate(divide="ignore"):
            return 10 * np.log10(np.where(spare > 0, (spare + sky) / (1 + sky), 0.0))


class Budget:
    """`channel` is the caller's clear-sky matrix, or None for that of the antenna."""

    def __init__(
        self,
        scenario: Scenario,
        antenna: channels.Beams,
        colours: list[int],
        sites: Sites,
        customers: Customers,
        channel: Any,
    ) -> None:
        self._beam, self._bandwidth_hz = sites.beam, scenario.link.bandwidth_hz
        self._is_thermal = ~np.isnan(customers.noise_temperature_k)
        self._temperature_k = np.where(self._is_thermal, customers.noise_temperature_k, 1.0)
        thermal_dbw = channels.thermal_noise_dbw(self._temperature_k, self._bandwidth_hz)
        self.noise_dbw = np.where(self._is_thermal, thermal_dbw, scenario.terminals.noise_dbw)

        def channel_from(beams: channels.Beams) -> Complexes:
            return channels.clear_sky_channel(
                beams,
                sites.latitude_deg,
                sites.longitude_deg,
                frequency_ghz=scenario.satellite.frequency_ghz,
                gain_dbi=_one_if_alike(customers.gain_dbi),
                noise_dbw=_one_if_alike(self.noise_dbw),
                rng=streams.generator(scenario.seed, streams.PHASES),
            )

        self._channel = channel_from(antenna) if channel is None else channel
        own_colour = np.array(colours)[sites.beam, None]
        self._own_gain = np.abs(self._channel[np.arange(len(sites)), sites.beam]) ** 2
        self._shares_colour = own_colour == colours
        self._surrounding_gain = np.zeros(len(sites))
        if antenna.surrounding:
            gains = np.abs(channel_from(antenna.surrounding)) ** 2
            self._surrounding_gain = (gains * (own_colour == antenna.surrounding_colours(colours))).sum(
                axis=1
            )
        self._latest: tuple[Conditions, ClearSky] | None = None

    def links(self, conditions: Conditions) -> ClearSky:
        if self._latest is None or self._latest[0] is not conditions:
            self._latest = conditions, self._links(conditions)
        return self._latest[1]

    def with_sky_noise(self, fade_db: Floats, slow_db: Floats) -> Floats:
        """What a fade takes from the SNR. `slow_db` is the fade without scintillation."""
        if not self._is_thermal.any():
            return fade_db
        return fade_db + channels.sky_noise_db(slow_db, self._temperature_k) * self._is_thermal

    def _links(self, conditions: Conditions) -> ClearSky:
        link, failed, beams = conditions.link, list(conditions.failed_beams), self._channel.shape[1]
        # Noise that comes from a temperature follows an event that changes the bandwidth.
        relief = np.where(self._is_thermal, self._bandwidth_hz / link.bandwidth_hz, 1.0)
        channel = np.array(self._channel, order="C")
        if link.bandwidth_hz != self._bandwidth_hz:
            channel *= np.sqrt(relief)[:, None]
        channel[:, failed] = 0
        channel[np.isin(self._beam, failed)] = 0
        over_noise = relief / link_terms(link, beams).rules.noise
        snr_per_watt = np.where(np.isin(self._beam, failed), 0.0, self._own_gain * over_noise)
        outside_gain = self._surrounding_gain * conditions.lit_share
        if conditions.keys.c_i_db is not None:
            outside_gain = outside_gain + self._own_gain * 10 ** (-conditions.keys.c_i_db / 10)
        is_on = ~np.isin(np.arange(beams), failed)
        same_colour_gain = (np.abs(self._channel) ** 2 * (self._shares_colour & is_on)).sum(axis=1)
        return ClearSky(
            channel,
            snr_per_watt,
            snr_per_watt * min(link.beam_power_w, link.total_power_w),
            outside_gain * over_noise * conditions.equal_power_w,
            (same_colour_gain / self._own_gain.clip(1e-300) - 1).clip(0),
            self._is_thermal * RADIATING_TEMPERATURE_K / self._temperature_k,
            lowest_sinr(link),
        )


def lowest_sinr(link: Link) -> float:
    """The threshold of the lowest MODCOD with the margin, as a ratio. DVB-S2's stands for Shannon rates."""
    table = modcod_table(link)
    return float((table if table.name else modcod_table(replace(link, rate="dvb-s2"))).least_sinr[0])


def _one_if_alike(values: Floats) -> Any:
    return values if np.ptp(values) else float(values[0])
