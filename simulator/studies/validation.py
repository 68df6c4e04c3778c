"""Our results beside published ones: 3GPP's calibration of a GEO Ka-band system, and the ITU's rain examples.

The 3GPP figures are those of TR 38.821, as transcribed in the calibration tests of ns-3 (CTTC) and in
QuaDRiGa's tutorial. The ITU's are Study Group 3's validation examples for P.618-13.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from fairbeam.channels import geometry
from fairbeam.channels.terminals import SPEED_OF_LIGHT_M_S
from fairbeam.channels.weather.attenuation import Attenuation
from fairbeam.channels.weather.site_statistics import site_statistics
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.world.link_budget import link_budget


class _Payload(NamedTuple):
    peak_gain_dbi: float
    eirp_dbw_per_mhz: float
    beamwidth_deg: float
    spacing_deg: float


_PAYLOADS = {1: _Payload(58.5, 40.0, 0.1765, 0.1528), 2: _Payload(50.5, 32.0, 0.4412, 0.3821)}
_CARRIER_MHZ = {1: 400.0, 3: 400 / 3, 4: 200.0}  # by the number of colours
_PERCENTILES = (5, 50, 95)
# Case, parameter set and colours, then those percentiles of the coupling loss, the SIR and the SINR in dB.
_CALIBRATION = (
    (1, 1, 1, (109.3, 113.6, 117.9), (-3.0, -1.0, 1.2), (-3.2, -1.2, 1.0)),
    (2, 1, 3, (109.2, 113.6, 118.0), (8.4, 9.0, 9.2), (5.5, 7.4, 8.4)),
    (3, 1, 4, (109.3, 113.7, 118.0), (9.7, 10.0, 10.2), (6.0, 8.1, 9.2)),
    (16, 2, 1, (117.3, 121.7, 126.0), (-3.0, -1.0, 1.2), (-4.3, -2.2, 0.0)),
    (17, 2, 3, (117.3, 121.7, 126.0), (8.3, 9.0, 9.2), (-0.3, 3.2, 6.0)),
    (18, 2, 4, (117.4, 121.8, 126.1), (9.7, 10.0, 10.1), (-0.2, 3.4, 6.4)),
)
_ZENITH_GAS_DB, _SCINTILLATION_DB = 0.26, 0.2
_SHADOWING_DB = {40: 2.3, 50: 2.7}  # the standard deviation, by elevation in degrees
_TERMINALS_PER_BEAM = 1000
# Parameter set, elevation in degrees, and then the gas, the scintillation and the published C/N in dB.
_LINK_BUDGETS = ((1, 12.5, 1.2, 1.1, 11.6), (2, 20.0, 0.8, 0.5, 4.8))

_RAIN_PERCENTS = (1, 0.1, 0.01)
# Latitude, longitude, elevation and height, then the attenuation at 29 GHz in horizontal polarisation.
_RAIN_EXAMPLES = {
    "London": (51.5, -0.14, 31.07699, 31.383, (2.208, 8.570, 23.444)),
    "Rome": (41.9, 12.49, 40.23204, 46.123, (2.823, 10.731, 28.743)),
    "Miami": (25.78, -80.22, 52.67898, 8.617, (6.655, 25.563, 58.474)),
}

Row = tuple[str, float, float, float, str]


def validate() -> pd.DataFrame:
    """A row for each published figure, with ours, the tolerance, the source and whether it passed."""
    rows = [*_calibration(), *_link_budgets(), *_rain()]
    table = pd.DataFrame(rows, columns=["quantity", "published", "ours", "tolerance", "source"])
    return table.assign(passed=(table["ours"] - table["published"]).abs() <= table["tolerance"])


def reference_system(parameter_set: int, colours: int, overrides: dict[str, Any]) -> Scenario:
    """The example `3gpp` with one of the report's payloads and reuse patterns."""
    payload, carrier_mhz = _PAYLOADS[parameter_set], _CARRIER_MHZ[colours]
    keys = {
        "beams.peak_gain_dbi": payload.peak_gain_dbi,
        "beams.half_width_deg": payload.beamwidth_deg / 2,
        "beams.spacing_deg": payload.spacing_deg,
        "beams.colours": colours,
        "beams.surround": 2 if colours == 1 else 4,
        "link.bandwidth_hz": 1e6 * carrier_mhz * colours,
        "link.eirp_dbw": payload.eirp_dbw_per_mhz + 10 * np.log10(carrier_mhz),
    }
    return Scenario.from_example("3gpp", keys | overrides)


def _calibration() -> Iterator[Row]:
    """The calibration's own gas and shadowing are added to `link_budget`. Neither changes the SIR."""
    for case, parameter_set, colours, *published in _CALIBRATION:
        scenario = reference_system(parameter_set, colours, {"terminals.per_beam": _TERMINALS_PER_BEAM})
        budget = link_budget(scenario)
        elevation_deg = _elevation_deg(budget["path_loss_db"], scenario.satellite.frequency_ghz)
        shadowing_db = np.where(elevation_deg < 45, *_SHADOWING_DB.values())
        shadowing_db *= np.random.default_rng(case).standard_normal(len(budget))
        extra_db = _ZENITH_GAS_DB / np.sin(np.radians(elevation_deg)) + _SCINTILLATION_DB + shadowing_db
        satellite_dbi = budget["eirp_dbw"] - scenario.link.eirp_dbw + scenario.beams.peak_gain_dbi
        noise, interference = 10 ** ((extra_db - budget["c_n_db"]) / 10), 10 ** (-budget["c_i_db"] / 10)
        ours = {
            "coupling loss": budget["path_loss_db"] + extra_db - satellite_dbi - scenario.terminals.gain_dbi,
            "SIR": budget["c_i_db"],
            "SINR": -10 * np.log10(noise + interference),
        }
        for (name, values_db), figures_db in zip(ours.items(), published, strict=True):
            for percentile, figure_db in zip(_PERCENTILES, figures_db, strict=True):
                quantity = f"Case {case}: {name}, {percentile}th percentile"
                yield (
                    quantity,
                    figure_db,
                    np.percentile(values_db, percentile),
                    0.5,
                    "TR 38.821, table 6.1.1.2-1",
                )


def _elevation_deg(path_loss_db: Any, frequency_ghz: float) -> Any:
    """The elevation at which the slant range has that free-space loss."""
    range_km = 10 ** (path_loss_db / 20) * SPEED_OF_LIGHT_M_S / (4e12 * np.pi * frequency_ghz)
    earth_km, orbit_km = geometry.EARTH_RADIUS_KM, geometry.ORBIT_RADIUS_KM
    return np.degrees(np.arcsin((orbit_km**2 - earth_km**2 - range_km**2) / (2 * earth_km * range_km)))


def _link_budgets() -> Iterator[Row]:
    for parameter_set, elevation_deg, gas_db, scintillation_db, published_db in _LINK_BUDGETS:
        radii = geometry.EARTH_RADIUS_KM / geometry.ORBIT_RADIUS_KM
        latitude_deg = np.degrees(np.arccos(radii * np.cos(np.radians(elevation_deg)))) - elevation_deg
        one_beam = {"beams.count": 1, "beams.surround": 0, "beams.centre": [latitude_deg, 0]}
        at_peak = pd.DataFrame({"name": ["Peak"], "latitude_deg": [latitude_deg], "longitude_deg": [0.0]})
        c_n_db = link_budget(reference_system(parameter_set, 1, one_beam), sites=at_peak)["c_n_db"].item()
        quantity = f"Set {parameter_set}: C/N at the beam's peak"
        yield quantity, published_db, c_n_db - gas_db - scintillation_db, 0.1, "TR 38.821, table 6.1.3.3-1"


def _rain() -> Iterator[Row]:
    """The curve that turns the weather's Gaussian process into a fade, at the examples' polarisation."""
    paths = np.transpose([example[:4] for example in _RAIN_EXAMPLES.values()])
    statistics = site_statistics(paths[:3], 29.0, tilt_deg=0.0, height_m=paths[3])
    deviates = np.repeat(-special.ndtri(np.divide(_RAIN_PERCENTS, 100))[:, None], len(_RAIN_EXAMPLES), axis=1)
    ours_db = Attenuation(statistics, p618=True).terms_db(np.zeros(len(deviates)), deviates)[0]
    for (place, example), of_place_db in zip(_RAIN_EXAMPLES.items(), ours_db.T, strict=True):
        for percent, published_db, our_db in zip(_RAIN_PERCENTS, example[4], of_place_db, strict=True):
            quantity = f"{place}: rain at 29 GHz for {percent:g} % of a year"
            yield quantity, published_db, our_db, 0.01 * published_db, "ITU-R examples for P.618-13"
