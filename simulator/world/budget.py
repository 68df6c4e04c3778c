"""Each terminal's link alone: at full beam power, with no other beam on and no scheduler."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairbeam import channels
from fairbeam.channels.arrays import Floats
from fairbeam.schedulers import Link
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.world import streams
from fairbeam.simulator.world.customers import Customers
from fairbeam.simulator.world.sites import Sites

LOWEST_MODCOD_DB = -2.35  # QPSK 1/4 of DVB-S2, which stands for Shannon rates too
_RAIN_TEMPERATURE_K = 275.0  # P.618, section 3
# A smooth stand-in for the MODCODs: their gap from Shannon's bound, and their most bits a symbol.
_CODING_GAP = 1.5
_TOP_EFFICIENCY = {"shannon": np.inf, "dvb-s2": 4.453, "dvb-s2x": 5.901}
_LEFT_BY_PRECODING = 0.02


class Budget:
    def __init__(
        self, scenario: Scenario, antenna: channels.Beams, sites: Sites, customers: Customers, channel: Any
    ) -> None:
        """`channel` is the caller's clear-sky matrix, or None for that of the antenna."""
        self._beam, self._bandwidth_hz = sites.beam, scenario.link.bandwidth_hz
        self._is_thermal = ~np.isnan(customers.noise_temperature_k)
        self._temperature_k = np.where(self._is_thermal, customers.noise_temperature_k, 1.0)
        thermal_dbw = channels.thermal_noise_dbw(self._temperature_k, self._bandwidth_hz)
        self.noise_dbw = np.where(self._is_thermal, thermal_dbw, scenario.terminals.noise_dbw)
        self._clear_sky = channel
        if channel is None:
            self._clear_sky = channels.clear_sky_channel(
                antenna,
                sites.latitude_deg,
                sites.longitude_deg,
                frequency_ghz=scenario.satellite.frequency_ghz,
                gain_dbi=_one_if_alike(customers.gain_dbi),
                noise_dbw=_one_if_alike(self.noise_dbw),
                rng=streams.generator(scenario.seed, streams.PHASES),
            )
        self._own_gain = np.abs(self._clear_sky[np.arange(len(sites)), sites.beam]) ** 2

    def channel(self, link: Link, failed_beams: tuple[int, ...]) -> NDArray[np.complex128]:
        """(N, B) under a clear sky."""
        channel = np.array(self._clear_sky, order="C")
        if link.bandwidth_hz != self._bandwidth_hz:
            channel *= np.sqrt(self._noise_relief(link))[:, None]
        channel[:, list(failed_beams)] = 0
        channel[np.isin(self._beam, failed_beams)] = 0
        return channel

    def snr(self, link: Link, failed_beams: tuple[int, ...] = ()) -> Floats:
        """(N,) under a clear sky, as a ratio."""
        watts_over_noise = min(link.beam_power_w, link.total_power_w) * _colours(link)
        snr = self._own_gain * self._noise_relief(link) * watts_over_noise
        return np.where(np.isin(self._beam, failed_beams), 0.0, snr)

    def rough_interference(self, link: Link) -> Floats:
        """(N,): about what the other beams leave at each terminal, over its signal."""
        colour = np.array(link.colour or [0] * self._clear_sky.shape[1])
        alike = (np.abs(self._clear_sky) ** 2 * (colour[self._beam, None] == colour)).sum(axis=1)
        lit_share = (link.lit_beams or len(colour)) / len(colour)
        others = (alike / self._own_gain.clip(1e-300) - 1).clip(0) * lit_share
        return others if link.precoder == "none" else others * _LEFT_BY_PRECODING

    def with_sky_noise(self, fade_db: Floats, slow_db: Floats) -> Floats:
        """What a fade takes from the SNR."""
        if not self._is_thermal.any():
            return fade_db
        return fade_db + channels.sky_noise_db(slow_db, self._temperature_k) * self._is_thermal

    def deepest_fade_db(
        self, link: Link, snr: Floats, self_noise: Any, terminals: Any = slice(None)
    ) -> Floats:
        """The fade at which a link goes down. `self_noise` is by terminal, with any axes before that."""
        spare = snr[terminals] * (10 ** (-(LOWEST_MODCOD_DB + link.margin_db) / 10) - self_noise)
        sky = (self._is_thermal * _RAIN_TEMPERATURE_K / self._temperature_k)[terminals]
        with np.errstate(divide="ignore"):
            return 10 * np.log10(np.where(spare > 0, (spare + sky) / (1 + sky), 0.0))

    def _noise_relief(self, link: Link) -> Floats:
        """Noise from a temperature follows an event that changes the bandwidth."""
        return np.where(self._is_thermal, self._bandwidth_hz / link.bandwidth_hz, 1.0)


def rough_rate_bps(link: Link, sinr: Floats) -> Floats:
    """About what a beam carries to one terminal, and never less than at the lowest MODCOD."""
    coded = link.rate != "shannon"
    usable = np.maximum(sinr / 10 ** (link.margin_db / 10), 10 ** (LOWEST_MODCOD_DB / 10))
    efficiency = np.minimum(np.log2(1 + usable / (_CODING_GAP if coded else 1)), _TOP_EFFICIENCY[link.rate])
    return efficiency * (link.bandwidth_hz / _colours(link) / (1 + coded * link.roll_off))


def _colours(link: Link) -> int:
    return len(set(link.colour or (0,)))


def _one_if_alike(values: Floats) -> Any:
    return values if np.ptp(values) else float(values[0])
