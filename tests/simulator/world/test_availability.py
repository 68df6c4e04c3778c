"""Link availability, against cases whose truth is known without a run."""

import numpy as np
import pandas as pd
import pytest

from fairbeam.schedulers import Link
from fairbeam.simulator import Scenario, simulate
from fairbeam.simulator.engine.links import LinkRecord
from fairbeam.simulator.world.budget import lowest_sinr
from fairbeam.simulator.world.inputs import Inputs
from fairbeam.simulator.world.preparation import prepare
from fairbeam.simulator.world.world import World
from tests.simulator.helpers import STORM, small

# With the paper's noise, a watt gives this terminal an SNR of 1, so 120 W give 20.79 dB.
ONE = {"channel": np.array([[1.0]])}
DEEPEST_DB = 10 * np.log10(120) + 2.35
ALONE = {"duration": "1h", "link.total_power_w": 120, "weather.model": "clear", "traffic.mean_bps": 1e6}


def record(scenario, **inputs):
    links = LinkRecord(World(prepare(scenario, None, Inputs(**inputs))), 0, None)
    links.advance_to(scenario.periods)
    return links


@pytest.mark.parametrize("clocks", [{"period": "60s"}, {"period": "20ms", "step": "7min"}, {"period": "1s"}])
def test_ten_minutes_of_storm_in_an_hour_leave_five_sixths_at_any_period(clocks):
    scenario = Scenario().with_overrides(STORM | clocks)
    down = record(scenario).down_periods() / scenario.periods
    assert np.count_nonzero(down) > 5 and set(down) == {0, 1 / 6}


def test_the_storm_is_in_the_totals_the_outages_and_the_months():
    results = simulate(Scenario().with_overrides(STORM | {"period": "60s", "start": "2026-01-31T23:36Z"}))
    hit = results.totals.query("max_fade_db == 40")
    assert hit["link_availability"].to_numpy() == pytest.approx(5 / 6) and not hit["dropped_bits"].any()
    assert results.summary["link_availability"] == pytest.approx(1 - len(hit) / 280 / 6)
    assert results.outages["terminal"].tolist() == hit["terminal"].tolist()
    assert {f"{row.start:%H:%M}-{row.end:%H:%M}" for row in results.outages.itertuples()} == {"23:56-00:06"}
    months = results.months[results.months["terminal"] == hit["terminal"].iloc[0]]
    assert months[["month", "periods"]].to_numpy().tolist() == [["2026-01", 24], ["2026-02", 36]]
    assert months["link_availability"].tolist() == pytest.approx([1 - 4 / 24, 1 - 6 / 36])
    by_month = results.periods.groupby(results.periods["time"].dt.month)["arrived_bits"].sum()
    assert results.months.groupby("month")["arrived_bits"].sum().tolist() == pytest.approx(by_month.tolist())


@pytest.mark.parametrize(
    ("keys", "deepest_db"),
    [
        ({}, DEEPEST_DB),
        ({"link.margin_db": 2, "link.rate": "dvb-s2", "link.noise_bandwidth": "occupied"}, DEEPEST_DB - 2),
        ({"link.rate": "dvb-s2"}, DEEPEST_DB + 10 * np.log10(1.2)),
        # The interference is set against the beam's own 120 W, and fades with the signal.
        ({"link.c_i_db": 3}, 10 * np.log10(120 * (10**0.235 - 10**-0.3))),
        ({"link.total_power_w": 60}, DEEPEST_DB - 3.0103),
        ({"link.c_im_db": 0}, 10 * np.log10(120 * (10**0.235 - 1))),
        # The noise is 1 + (275 / 235) (1 - 1 / a) times the clear sky's, at a fade of a.
        ({"terminals.noise_temperature_k": 235}, 10 * np.log10((10 ** (DEEPEST_DB / 10) * 235 + 275) / 510)),
    ],
)
def test_a_link_goes_down_where_its_budget_says(keys, deepest_db):
    """The fade climbs by 1 dB a second to 40 dB and back, all within one step."""
    peak = pd.DataFrame({"all": [0, 0, 40, 0, 0]}, pd.to_datetime([0, 1000, 1040, 1080, 3600], unit="s"))
    scenario = Scenario().with_overrides(ALONE | {"period": "10ms", "step": "10min"} | keys)
    links = record(scenario, weather=peak, **ONE)
    assert links.down_periods()[0] / 100 == pytest.approx(2 * (40 - deepest_db), abs=0.011)
    assert len(links.outages()["terminal"]) == 1


def test_the_shortcuts_agree_with_every_period_in_rain_and_under_a_feeder():
    scenario = small(
        {"beams.centre": [6.5, 6.5], "duration": "10d", "period": "30s", "step": "20min", "seed": 3}
        | {"link.margin_db": 20, "feeder": {"gateways": [[6, 6], [7, 9], [5, 7]], "spares": 1}}
        | {"feeder.power_control_db": 1, "feeder.switch_delay": "2min"},
        events=[{"at": "100min30s", "set": {"beams.failed": [2]}}, {"at": "3h", "set": {"beams.failed": []}}],
    )
    world = World(prepare(scenario))
    stretch, conditions = world.stretch(0, scenario.periods), world.setup.conditions_at(0)
    snr = 120 * np.abs(world.setup.budget.links(conditions).channel).max(axis=1) ** 2
    sinr = 1 / (10 ** (stretch.fade_db / 10) / snr + stretch.feeder_noise[:, world.setup.sites.beam])
    down = 10 * np.log10(sinr) < 20 - 2.35
    down[201:360, world.setup.sites.beam == 2] = True
    links = record(scenario)
    np.testing.assert_array_equal(links.down_periods(), down.sum(axis=0))
    assert len(links.outages()["terminal"]) == (np.diff(down, axis=0, prepend=0) == 1).sum() > 100
    assert links.switches() > 3


@pytest.mark.parametrize("rate", ["shannon", "dvb-s2", "dvb-s2x"])
def test_the_threshold_is_that_of_qpsk_one_quarter(rate):
    link = Link(5e8, 1, 1, 120, 120, rate=rate, margin_db=1)
    assert 10 * np.log10(lowest_sinr(link)) == pytest.approx(-2.35 + 1)
