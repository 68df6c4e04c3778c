"""What an unaltered `itur` predicts: run as a script, it answers a JSON list of [function, *arguments]."""

import json
import sys
import warnings

import itur
import numpy as np
from itur.models import itu618, itu676, itu1623


def terms(latitude, longitude, elevation, percents, frequency_ghz):
    """Each term in dB (percent, site), for a dish of 0.75 m."""
    place, sine = (latitude, longitude), np.sin(np.radians(elevation))

    def predict(percent):
        gas, _, rain, scintillation, total = itur.atmospheric_attenuation_slant_path(
            *place, frequency_ghz, elevation, percent, 0.75, eta=0.65, return_contributions=True
        )
        row = {"gas": gas, "rain": rain, "scintillation": scintillation, "total": total}
        if percent >= 0.1:  # where the maps of cloud and vapour end
            row["cloud"] = itur.cloud_attenuation(*place, elevation, frequency_ghz, percent)
            row["vapour"] = itu676.zenit_water_vapour_attenuation(*place, percent, frequency_ghz) / sine
        return {name: term.value for name, term in row.items()}

    rows, median = [predict(percent) for percent in percents], predict(50)
    answer = {name: np.array([row.get(name, np.nan * sine) for row in rows]) for name in median}
    sigma = itu618.scintillation_attenuation_sigma(*place, frequency_ghz, elevation, 1, 0.75, 0.65)
    return answer | {"oxygen": median["gas"] - median["vapour"], "sigma": sigma.value}


def both_faded(first, second, fades_db):
    """P.618's percentage of time with both paths (latitude, longitude, elevation) past each fade."""
    outage = itu618.site_diversity_rain_outage_probability
    return {
        "percent": [outage(*first[:2], a, first[2], *second[:2], a, second[2], 20).value for a in fades_db]
    }


def long_fades(durations_s, fade_db, elevation, faded_s):
    """P.1623's count of fades longer than each duration."""
    return {"count": itu1623.fade_duration_number_fades(durations_s, fade_db, elevation, 20, faded_s)}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    calls = json.load(sys.stdin)
    answers = [globals()[name](*(np.array(value)[()] for value in values)) for name, *values in calls]
    print(json.dumps(answers, default=np.ndarray.tolist))
