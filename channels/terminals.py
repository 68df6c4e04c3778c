"""Terminals: the beam that serves each, where they stand, and their link budget."""

import numpy as np
from numpy.typing import ArrayLike

from fairbeam.channels import geometry
from fairbeam.channels.antennas.beams import Beams, Complexes
from fairbeam.channels.geometry import MIN_ELEVATION_DEG, Floats, Integers

SPEED_OF_LIGHT_M_S = 299_792_458.0
_BATCH_GAINS = 1_000_000  # sites times beams held at once
_MOST_DRAWS_WITHOUT_A_HIT = 100_000


def assign_beams(beams: Beams, latitude_deg: ArrayLike, longitude_deg: ArrayLike, edge_db: float) -> Integers:
    """The beam (N,) that reaches each site strongest, or -1 if that is over `edge_db` under its peak."""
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
    return beam


def draw_terminals(
    beams: Beams, per_beam: int, edge_db: float, rng: np.random.Generator
) -> tuple[Floats, Floats, Integers]:
    """Latitude, longitude and beam of `per_beam` terminals a beam, uniform over the ground that it serves.

    With the same generator, a larger `per_beam` keeps each beam's terminals and adds to them.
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
    gain_dbi: float = 42.1,
    noise_dbw: float = -126.47,
    rng: np.random.Generator,
) -> Complexes:
    """The channel h (N, B) from each feed to each terminal: `|h|^2` is the SNR that one watt gives.

    `gain_dbi` is the terminal's antenna gain and `noise_dbw` its noise over the whole band. Each row has one
    random phase. A fade scales the row by `10 ** (-fade_db / 20)`.
    """
    if not (0 < frequency_ghz < np.inf and np.isfinite([gain_dbi, noise_dbw]).all()):
        raise ValueError("frequency_ghz must be above 0, and it, gain_dbi and noise_dbw finite")
    latitude, longitude = geometry.checked_sites(latitude_deg, longitude_deg)
    sight_km = geometry.line_of_sight_km(latitude, longitude, beams.satellite_longitude_deg)
    wavelength_m = SPEED_OF_LIGHT_M_S / (frequency_ghz * 1e9)
    free_space = wavelength_m / (4 * np.pi * 1e3 * np.linalg.norm(sight_km, axis=1))
    phase = rng.uniform(0, 2 * np.pi, len(latitude))
    path = free_space * 10 ** ((gain_dbi - noise_dbw) / 20) * np.exp(1j * phase)
    return path[:, None] * beams.amplitude(latitude, longitude)
