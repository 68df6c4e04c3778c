import numpy as np

from fairbeam.channels import Weather, elevation_deg
from fairbeam.channels.weather.site_statistics import site_statistics

# One set of sites serves most tests, since each new set costs a fit.
SITES = {
    "Milan": (45.4, 9.5),
    "Bergen": (60.4, 5.3),
    "Lagos": (6.5, 3.4),
    "Louvain-la-Neuve": (50.67, 4.61),
    "10 km north of Milan": (45.49, 9.5),
    "100 km north of Milan": (46.3, 9.5),
    "Nile": (26.5, 31.0),
    "under the satellite": (0.0, 13.0),
}
LATITUDE, LONGITUDE = np.array(list(SITES.values())).T
ELEVATION = elevation_deg(LATITUDE, LONGITUDE, 13)
PATHS = np.stack([LATITUDE, (LONGITUDE + 180) % 360 - 180, ELEVATION])
YEAR_S = 365 * 86400


def weather(model="rain", step_s=60, seed=1, sites=slice(None), **options):
    paths = (LATITUDE[sites], LONGITUDE[sites], ELEVATION[sites])
    return Weather(*paths, model, step_s=step_s, rng=np.random.default_rng(seed), **options)


def statistics(total=True, **options):
    return site_statistics(PATHS, 20.0, total=total, **options)


def exceeded(series, percents):
    return np.percentile(series, 100 - np.asarray(percents), axis=0)


def correlation(first, second):
    return np.corrcoef(np.ravel(first), np.ravel(second))[0, 1]
