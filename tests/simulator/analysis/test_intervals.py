import numpy as np
import pandas as pd
import pytest

from fairbeam.simulator import analysis, simulate
from fairbeam.simulator.analysis.intervals import clear_worst
from tests.benchmarks.intervals import holds
from tests.simulator.analysis import known
from tests.simulator.helpers import small

PARTS = (analysis.availability, analysis.by_beam, analysis.by_class)


@pytest.mark.parametrize("of", PARTS)
@pytest.mark.slow
def test_an_exact_loss_has_no_margin_and_an_outage_hardly_any_below(of):
    exact, sampled = of(known.run(False)), of(known.run(True))
    assert exact["unmet_fraction_low"].equals(exact["unmet_fraction_high"])
    assert holds(sampled, exact["unmet_fraction"]).all()
    np.testing.assert_allclose(sampled["unmet_fraction_low"], exact["unmet_fraction"], rtol=0.03)
    assert (sampled["unmet_fraction_high"] > sampled["unmet_fraction"]).all()


@pytest.mark.slow
def test_the_intervals_of_a_congested_day_hold_the_truth_and_are_not_vacuous():
    changes = {
        "duration": "1d",
        "period": "10s",
        "step": "5min",
        "weather.model": "clear",
        "traffic.mean_bps": 3e8,
    }
    scenario = small(changes | {"traffic.max_wait_periods": 3})
    truth = analysis.availability(simulate(scenario, tables=False))["unmet_fraction"]
    draws = [
        analysis.availability(simulate(scenario.with_overrides({"sampling": {"windows": 80, "seed": seed}})))
        for seed in range(3)
    ]
    assert truth.min() > 0 and np.mean([holds(draw, truth) for draw in draws]) > 0.9
    widths = [(draw["unmet_fraction_high"] - draw["unmet_fraction_low"]) / truth for draw in draws]
    assert np.median([width[truth.idxmax()] for width in widths]) < 1


def test_a_worst_part_is_named_only_if_its_interval_is_above_all_others():
    parts = pd.DataFrame({"unmet_fraction": [0.1, 0.5], "unmet_fraction_low": [0.1, 0.2]})
    assert clear_worst(parts.assign(unmet_fraction_high=[0.19, 0.9])) == 1
    assert clear_worst(parts.assign(unmet_fraction_high=[0.21, 0.9])) is None
    assert clear_worst(parts.assign(unmet_fraction_low=np.nan, unmet_fraction_high=np.nan)) is None


def test_a_mean_loss_has_no_bound_below_0_or_above_1():
    runs = pd.DataFrame({"scheduler": "a", "seed": [1, 2], "unmet_fraction": [0.0, 0.4]})
    assert analysis.means(runs)[["low", "high"]].to_numpy().tolist() == [[0, 1]]
