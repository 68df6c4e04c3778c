"""Print, as JSON, what an unaltered `itur` predicts at 20 GHz for the sites and percentages given as JSON."""

import json
import sys

import itur
import numpy as np
from itur.models import itu618, itu676

latitude, longitude, elevation, percents = map(np.array, json.loads(sys.argv[1]))
place, sine = (latitude, longitude), np.sin(np.radians(elevation))


def predict(percent):
    gas, _, rain, scintillation, total = itur.atmospheric_attenuation_slant_path(
        *place, 20, elevation, percent, 0.75, eta=0.65, return_contributions=True
    )
    terms = {"gas": gas, "rain": rain, "scintillation": scintillation, "total": total}
    if percent >= 0.1:  # where the maps of cloud and vapour end
        terms["cloud"] = itur.cloud_attenuation(*place, elevation, 20, percent)
        terms["vapour"] = itu676.zenit_water_vapour_attenuation(*place, percent, 20) / sine
    return {name: term.value for name, term in terms.items()}


rows, median = [predict(percent) for percent in percents], predict(50)
answer = {name: np.array([row.get(name, np.nan * sine) for row in rows]) for name in median}
answer["oxygen"] = median["gas"] - median["vapour"]
answer["sigma"] = itu618.scintillation_attenuation_sigma(*place, 20, elevation, 1, 0.75, 0.65).value
print(json.dumps({name: values.tolist() for name, values in answer.items()}))
