"""Terminals: the beam that serves each, where they stand, and their link budget."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.channels import geometry
from fairbeam.channels.antennas.beams import Beams
from fairbeam.channels.arrays import Complexes, Floats, Integers
from fairbeam.channels.geometry import MIN_ELEVATION_DEG

SPEED_OF_LIGHT_M_S = 299_792_458.0
DISH_EFFICIENCY = 0.65
BOLTZMANN_J_K = 1.380649e-23
RADIATING_TEMPERATURE_K = 275.0  # of rain and cloud: P.618, section 3
_BATCH_GAINS = 1_000_000  # sites times beams held at once
_MOST_DRAWS_WITHOUT_A_HIT = 100_000

# NumPy's own power rounds an array differently from a number, on some processors.
_power = np.vectorize(math.pow, otypes=[float])


def assign_beams(beams: Beams, latitude_deg: ArrayLike, longitude_deg: ArrayLike, edge_db: float) -> Integers:
    """Find the beam that serves each site, which is the one that reaches it most strongly.

    Parameters
    ----------
    beams : Beams
        The antenna.
    latitude_deg, longitude_deg : array_like, shape (N,)
        The sites.
    edge_db : float
        How far under its peak gain a beam's coverage ends.

    Returns
    -------
    ndarray of int, shape (N,)
        The beam, or -1 for a site that is beyond its edge or where a surrounding beam is stronger.
    """
    _check_edge(edge_db)
    latitude, longitude = geometry.checked_sites(latitude_deg, longitude_deg)
    least = 10 ** ((beams.peak_gains_dbi - edge_db) / 20)
    beam = np.empty(len(latitude), dtype=np.int64)
    batch = max(_BATCH_GAINS // beams.count, 1)
    for start in range(0, len(latitude), batch):
        sites = slice(start, start + batch)
        field = np.abs(beams.amplitude(latitude[sites], longitude[sites]))
        strongest, strength = field.argmax(axis=1), field.max(axis=1)
        beam[sites] = np.where((strength >= least[strongest]) & (strength > 0), strongest, -1)
        if beams.surrounding:
            inside = start + np.flatnonzero(beam[sites] >= 0)
            rival = np.abs(beams.surrounding.amplitude(latitude[inside], longitude[inside])).max(axis=1)
            beam[inside[rival > strength[inside - start]]] = -1
    return beam


def draw_terminals(
    beams: Beams, per_beam: int, edge_db: float, rng: np.random.Generator
) -> tuple[Floats, Floats, Integers]:
    """Place terminals uniformly over the ground that each beam serves.

    Parameters
    ----------
    beams : Beams
        The antenna.
    per_beam : int
        The number in each beam. With the same generator, a larger number keeps the terminals of a smaller.
    edge_db : float
        How far under its peak gain a beam's coverage ends.
    rng : numpy.random.Generator
        The source of the positions.

    Returns
    -------
    latitude_deg, longitude_deg, beam : ndarray, shape (B * per_beam,)
    """
    _check_edge(edge_db)
    if not (per_beam >= 1 and per_beam % 1 == 0):
        raise ValueError(f"per_beam is {per_beam!r}; give a whole number from 1 up")
    sites = [
        _draw_in_beam(beams, beam, int(per_beam), edge_db, np.random.default_rng(seed))
        for beam, seed in enumerate(rng.integers(2**63, size=beams.count))
    ]
    latitude, longitude = np.concatenate(sites, axis=1)
    return latitude, longitude, np.repeat(np.arange(beams.count, dtype=np.int64), int(per_beam))


def _draw_in_beam(beams: Beams, beam: int, count: int, edge_db: float, rng: np.random.Generator) -> Floats:
    (south, west), (north, east) = beams.bounds_deg(beam, edge_db)
    # Equal steps in the sine of the latitude hold equal areas.
    low, high = [np.sin(np.radians(south)), west], [np.sin(np.radians(north)), east]
    sites, draws = np.empty((2, 0)), 0
    while sites.shape[1] < count:
        if draws > _MOST_DRAWS_WITHOUT_A_HIT and not sites.size:
            raise ValueError(
                f"beam {beam} has no ground where it is the strongest, within {edge_db:g} dB of its peak and "
                f"{MIN_ELEVATION_DEG:g} degrees or more above the horizon; leave it out, raise edge_db, "
                "or check the satellite's longitude"
            )
        sine, longitude = rng.uniform(low, high, size=(max(3 * count, min(draws, 50_000)), 2)).T
        latitude, longitude = np.degrees(np.arcsin(sine)), (longitude + 180) % 360 - 180
        kept = assign_beams(beams, latitude, longitude, edge_db) == beam
        kept &= (
            geometry.elevation_deg(latitude, longitude, beams.satellite_longitude_deg) >= MIN_ELEVATION_DEG
        )
        sites = np.concatenate([sites, [latitude[kept], longitude[kept]]], axis=1)
        draws += len(sine)
    return sites[:, :count]


def _check_edge(edge_db: float) -> None:
    if not edge_db > 0:
        raise ValueError(f"edge_db is {edge_db!r}; give how far under its peak a beam ends, as positive dB")


def clear_sky_channel(
    beams: Beams,
    latitude_deg: ArrayLike,
    longitude_deg: ArrayLike,
    *,
    frequency_ghz: float = 20.0,
    gain_dbi: ArrayLike = 42.1,
    noise_dbw: ArrayLike = -126.47,
    rng: np.random.Generator,
) -> Complexes:
    """The channel from each feed to each terminal under a clear sky.

    Parameters
    ----------
    beams : Beams
        The antenna.
    latitude_deg, longitude_deg : array_like, shape (N,)
        The terminals.
    frequency_ghz : float
        The carrier frequency.
    gain_dbi, noise_dbw : float or array_like of shape (N,)
        The terminal's antenna gain, and its noise power over the whole band.
    rng : numpy.random.Generator
        The source of one random phase for each terminal.

    Returns
    -------
    ndarray of complex, shape (N, B)
        `h`, where `|h|^2` is the SNR that one watt gives. A fade scales a row by `10 ** (-fade_db / 20)`.
    """
    latitude, longitude = geometry.checked_sites(latitude_deg, longitude_deg)
    gain = geometry.for_each_site(gain_dbi, "gains", len(latitude))
    noise = geometry.for_each_site(noise_dbw, "noise powers", len(latitude))
    if not (0 < frequency_ghz < np.inf and np.isfinite([gain, noise]).all()):
        raise ValueError("frequency_ghz must be above 0, and it, gain_dbi and noise_dbw finite")
    sight_km = geometry.line_of_sight_km(latitude, longitude, beams.satellite_longitude_deg)
    wavelength_m = SPEED_OF_LIGHT_M_S / (frequency_ghz * 1e9)
    free_space = wavelength_m / (4 * np.pi * 1e3 * np.linalg.norm(sight_km, axis=1))
    phase = rng.uniform(0, 2 * np.pi, len(latitude))
    path = free_space * _from_db(gain - noise, 20) * np.exp(1j * phase)
    return path[:, None] * beams.amplitude(latitude, longitude)


def path_loss_db(
    latitude_deg: ArrayLike, longitude_deg: ArrayLike, satellite_longitude_deg: float, frequency_ghz: float
) -> Floats:
    """The free-space loss from the satellite to each site."""
    sight_km = geometry.line_of_sight_km(latitude_deg, longitude_deg, satellite_longitude_deg)
    return 20 * np.log10(4 * np.pi * 1e3 * np.linalg.norm(sight_km, axis=-1) / _wavelength_m(frequency_ghz))


def dish_gain_dbi(dish_m: ArrayLike, frequency_ghz: float) -> Floats:
    """The gain in dBi of a dish at 65 % efficiency.

    Parameters
    ----------
    dish_m : array_like
        The diameter.
    frequency_ghz : float
        The carrier frequency.
    """
    wavelengths_around = np.pi * _positive(dish_m, "dish_m") / _wavelength_m(frequency_ghz)
    return 10 * np.log10(DISH_EFFICIENCY * wavelengths_around**2)


def dish_diameter_m(gain_dbi: ArrayLike, frequency_ghz: float) -> Floats:
    """The diameter in metres of a dish at 65 % efficiency: the inverse of `dish_gain_dbi`.

    Parameters
    ----------
    gain_dbi : array_like
        The dish's gain.
    frequency_ghz : float
        The carrier frequency.
    """
    return _wavelength_m(frequency_ghz) / np.pi * _power(_from_db(gain_dbi, 10) / DISH_EFFICIENCY, 0.5)


def thermal_noise_dbw(temperature_k: ArrayLike, bandwidth_hz: float) -> Floats:
    """The thermal noise power k T B, in dBW.

    Parameters
    ----------
    temperature_k : array_like
        The system noise temperature.
    bandwidth_hz : float
        The noise bandwidth.
    """
    density_w_hz = BOLTZMANN_J_K * _positive(temperature_k, "temperature_k")
    return 10 * np.log10(density_w_hz * _positive(bandwidth_hz, "bandwidth_hz"))


def sky_noise_db(slow_fade_db: ArrayLike, temperature_k: ArrayLike) -> Floats:
    """How many dB a receiver's noise rises in a fade, since whatever absorbs also radiates.

    Parameters
    ----------
    slow_fade_db : array_like
        The fade without scintillation, which absorbs nothing.
    temperature_k : array_like
        The system noise temperature under a clear sky. It broadcasts with the fade.
    """
    fade_db, clear_k = np.broadcast_arrays(slow_fade_db, _positive(temperature_k, "temperature_k"))
    rise_db, faded = np.zeros(fade_db.shape), ~(fade_db <= 0)
    sky_k = RADIATING_TEMPERATURE_K * (1 - np.exp(-np.log(10) / 10 * fade_db[faded]))
    rise_db[faded] = 10 * np.log10(1 + sky_k / clear_k[faded])
    return rise_db


def _from_db(level_db: ArrayLike, db_per_decade: int) -> Floats:
    return _power(10.0, np.divide(level_db, db_per_decade))


def _wavelength_m(frequency_ghz: float) -> Floats:
    return SPEED_OF_LIGHT_M_S / 1e9 / _positive(frequency_ghz, "frequency_ghz")


def _positive(values: ArrayLike, name: str) -> Floats:
    array = np.asarray(values, dtype=float)
    wrong = array[~((array > 0) & (array < np.inf))]
    if wrong.size:
        raise ValueError(f"{name} is {wrong[0]:g}; give a number above 0")
    return array
