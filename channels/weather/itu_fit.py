"""Fit each site's distributions of attenuation to the ITU-R predictions, through `itur`.

`main` runs in a process of its own, because importing `itur` is slow, takes much memory and changes
NumPy's error state.
"""

import io
import sys
import warnings
from contextlib import redirect_stdout

import numpy as np
from scipy import special

from fairbeam.channels.arrays import Floats
from fairbeam.channels.terminals import DISH_EFFICIENCY
from fairbeam.channels.weather.itu_maps import read_maps_in_part

_RAIN_PERCENTS = np.array([0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 2, 3, 5])
_VAPOUR_PERCENTS = np.array([0.1, 0.2, 0.3, 0.5, 1, 2, 3, 5, 10, 20, 30, 50])
_CLOUD_PERCENTS = _VAPOUR_PERCENTS
CLOUD_CURVE_PERCENTS = np.array(
    [1, 2, 3, 5, 10, 20, 30, 50, 60, 70, 80, 90, 95, 99]
)  # P.840 has a map of each


def rain_correlation(distance_km: Floats) -> Floats:
    """Correlation of the Gaussian variable behind rain at two places (P.618 and P.1853-2)."""
    return 0.59 * np.exp(-distance_km / 31) + 0.41 * np.exp(-distance_km / 800)


def path_rain_probability(point_probability: Floats, ground_length_km: Floats) -> Floats:
    """P.618-13, 2.2.1.2, with the bivariate normal integral in closed form."""
    point = np.clip(point_probability, 1e-12, 1 - 1e-12)
    correlation = rain_correlation(ground_length_km)
    slope = np.sqrt((1 - correlation) / (1 + correlation))
    at_both_ends = point - 2 * special.owens_t(-special.ndtri(point), slope)
    return 1 - (1 - point) * ((at_both_ends - point**2) / (point * (1 - point))) ** point


def fit_lognormal(probability: Floats, percents: Floats, exceeded: Floats) -> Floats:
    """Rows `probability`, m and s of `ln exceeded = m + s Qinv(p / probability)`, from (P, N) values.

    A site with under two usable points, or a curve that does not fall, gets a probability of zero.
    """
    share = percents[:, None] / 100 / np.maximum(probability, 1e-300)
    usable = (share < 1) & (exceeded > 0)
    deviate = -special.ndtri(np.where(usable, share, 0.5))
    mean, spread = _fit_line(deviate, np.log(np.where(usable, exceeded, 1.0)), usable)
    return np.where((usable.sum(axis=0) >= 2) & (spread > 0), [probability, mean, spread], 0.0)


def _fit_line(x: Floats, y: Floats, used: np.ndarray) -> tuple[Floats, Floats]:
    """Intercept and slope of each column's least-squares line."""
    weight = used / np.maximum(used.sum(axis=0), 1)
    x_mean, y_mean = (weight * x).sum(axis=0), (weight * y).sum(axis=0)
    variance = (weight * (x - x_mean) ** 2).sum(axis=0)
    slope = (weight * (x - x_mean) * (y - y_mean)).sum(axis=0) / np.maximum(variance, 1e-300)
    return y_mean - slope * x_mean, slope


class _Paths:
    """Slant paths from N sites, N > 1. Only coordinates and elevations may reach `itur` as arrays."""

    def __init__(self, sites_deg: Floats, height_m: Floats, frequency_ghz: float) -> None:
        from itur import models

        self.itu = models
        self.place = (sites_deg[0], sites_deg[1])
        self.elevation_deg = sites_deg[2]
        self.sine = np.sin(np.radians(self.elevation_deg))
        self.frequency_ghz = frequency_ghz
        self.map_height_km = models.itu1511.topographic_altitude(*self.place).value
        self.height_km = np.where(np.isnan(height_m), self.map_height_km, height_m / 1000)

    def rain(self, tilt_deg: float) -> dict[str, Floats]:
        depth_km = self.itu.itu839.rain_height(*self.place).value - self.height_km
        ground_km = np.abs(depth_km) / np.tan(np.radians(self.elevation_deg))
        point_probability = self.itu.itu837.rainfall_probability(*self.place).value / 100
        probability = np.where(depth_km > 0, path_rain_probability(point_probability, ground_km), 0.0)
        rate_mm_h = self.itu.itu837.rainfall_rate(*self.place, 0.01).value + 1e-9
        path = (*self.place, self.frequency_ghz, self.elevation_deg, self.height_km)
        exceeded_db = [
            self.itu.itu618.rain_attenuation(*path, p=percent, R001=rate_mm_h, tau=tilt_deg).value
            for percent in _RAIN_PERCENTS
        ]
        beta = 0.005 * (36 - np.abs(self.place[0])) + np.where(
            self.elevation_deg < 25, 1.8 - 4.25 * self.sine, 0
        )
        bend = np.where(np.abs(self.place[0]) < 36, beta * self.sine, 0.0)
        return {
            "rain": fit_lognormal(probability, _RAIN_PERCENTS, np.array(exceeded_db)),
            "rain_p618": np.array([probability, np.where(depth_km > 0, exceeded_db[0], 0.0), bend]),
            "map_height_m": 1000 * self.map_height_km,
        }

    def months(self) -> dict[str, Floats]:
        months, (latitude, longitude) = range(1, 13), self.place
        maps = self.itu.itu837._ITU837_7()  # itur has no public way to the monthly rainfall
        kelvin = [self.itu.itu1510.surface_month_mean_temperature(*self.place, m).value for m in months]
        return {
            "monthly_rain_mm": np.array([maps.Mt(latitude, longitude, month) for month in months]),
            "monthly_celsius": np.array(kelvin) - 273.15,
        }

    def cloud(self) -> dict[str, Floats]:
        itu840 = self.itu.itu840
        mean, spread, percent = (
            part.value for part in itu840.lognormal_approximation_coefficient(*self.place)
        )
        water = np.array([np.minimum(percent, 99) / 100, mean, spread])  # the map goes past 100 %
        if not np.isfinite(water).all():
            # The log-normal maps have holes in dry lands, which the maps of percentiles do not.
            exceeded = self._liquid_kg_m2(_CLOUD_PERCENTS)
            exceeded[exceeded < exceeded[0] / 20] = 0  # mere traces would tilt the line
            first_dry = np.append(_CLOUD_PERCENTS, 60)[np.count_nonzero(exceeded > 0, axis=0)]
            fitted = fit_lognormal(first_dry / 100, _CLOUD_PERCENTS, exceeded)
            water = np.where(np.isfinite(water).all(axis=0), water, fitted)
        db_per_kg_m2 = itu840.specific_attenuation_coefficients(self.frequency_ghz, T=0) / self.sine
        water[1] += np.log(db_per_kg_m2)
        curve_db = db_per_kg_m2 * self._liquid_kg_m2(CLOUD_CURVE_PERCENTS)
        return {"cloud": water, "cloud_cap_db": db_per_kg_m2, "cloud_curve_db": curve_db}

    def _liquid_kg_m2(self, percents: Floats) -> Floats:
        return np.array(
            [self.itu.itu840.columnar_content_reduced_liquid(*self.place, p).value for p in percents]
        )

    def vapour(self) -> dict[str, Floats]:
        zenith_db = [
            self.itu.itu676.zenit_water_vapour_attenuation(
                *self.place, p, self.frequency_ghz, h=self.height_km
            )
            for p in _VAPOUR_PERCENTS
        ]
        log_db = np.log(np.array([row.value for row in zenith_db]) / self.sine)
        deviate = np.log(-np.log(_VAPOUR_PERCENTS / 100))[:, None]
        log_scale, exponent = _fit_line(deviate, log_db, np.ones(log_db.shape, dtype=bool))
        return {"vapour_scale_db": np.exp(log_scale), "vapour_exponent": exponent}

    def oxygen(self) -> dict[str, Floats]:
        air = (
            self.itu.itu835.standard_pressure(self.height_km).value,
            self.itu.itu836.surface_water_vapour_density(*self.place, 50, self.height_km).value,
            self.itu.itu1510.surface_mean_temperature(*self.place).value,
        )
        db_per_km = self.itu.itu676.gamma0_exact(self.frequency_ghz, *air).value
        heights_km = self.itu.itu676.slant_inclined_path_equivalent_height(self.frequency_ghz, *air).value
        return {"oxygen_db": db_per_km * heights_km[:, 0] / self.sine}

    def scintillation(self, dish_m: Floats) -> dict[str, Floats]:
        # The public function would pair every dish with every site.
        sigma_db = self.itu.itu618._ITU618_13.scintillation_attenuation_sigma(
            *self.place, self.frequency_ghz, self.elevation_deg, 1, dish_m, DISH_EFFICIENCY
        )
        return {"scintillation_db": sigma_db}


def fit_sites(
    sites: Floats, frequency_ghz: float, tilt_deg: float, total: bool, seasons: bool
) -> dict[str, Floats]:
    """The fields of `SiteStatistics` for rows (5, N) of latitude, longitude, elevation, height and dish."""
    # itur drops the axis of a lone site, so the first is given twice.
    sites = np.column_stack([sites[:, 0], sites])
    paths = _Paths(sites[:3], sites[3], frequency_ghz)
    fields = paths.rain(tilt_deg)
    if total:
        fields |= paths.cloud() | paths.vapour() | paths.oxygen() | paths.scintillation(sites[4])
    if seasons:
        fields |= paths.months()
    return {name: values[..., 1:] for name, values in fields.items()}


def answer(packed: bytes) -> bytes:
    """The result of `fit_sites` for its arguments, both as .npz."""
    request, result = np.load(io.BytesIO(packed)), io.BytesIO()
    warnings.simplefilter("ignore")
    with redirect_stdout(sys.stderr):
        read_maps_in_part()
        sites, (*settings, singly) = request["sites"], request["settings"].tolist()
        fits = [fit_sites(part, *settings) for part in np.hsplit(sites, sites.shape[1] if singly else 1)]
    fields = {name: np.concatenate([fit[name] for fit in fits], axis=-1) for name in fits[0]}
    np.savez(result, **fields)  # type: ignore[arg-type]
    return result.getvalue()


def main() -> None:
    sys.stdout.buffer.write(answer(sys.stdin.buffer.read()))
