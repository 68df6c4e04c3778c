"""Steps between periods, and stretches that need nothing before them."""

import numpy as np
import pytest

from fairbeam.simulator import Scenario, simulate
from fairbeam.simulator.world import stepping
from fairbeam.simulator.world import world as world_module
from fairbeam.simulator.world.preparation import prepare
from fairbeam.simulator.world.world import World
from tests.simulator.helpers import Spy, by_terminal, small

WET = {"beams.centre": [6.5, 6.5], "weather.model": "total", "terminals.per_beam": 3, "duration": "2h"}


def test_at_each_step_the_slow_world_is_that_of_a_run_with_that_period():
    rainy = WET | {"weather.model": "rain", "seed": 3, "duration": "1d", "traffic.mean_bps": 1e6}
    coarse = World(prepare(small(rainy, period="10min"))).stretch(0, 144)
    fine = World(prepare(small(rainy, period="150s", step="10min"))).stretch(0, 576)
    assert coarse.fade_db.max() > 3
    np.testing.assert_array_equal(fine.fade_db[::4], coarse.fade_db)
    np.testing.assert_allclose(fine.fade_db[1:-4:4], 0.75 * coarse.fade_db[:-1] + 0.25 * coarse.fade_db[1:])
    np.testing.assert_allclose(fine.arrived_bits, np.repeat(coarse.arrived_bits / 4, 4, axis=0))


def test_a_stretch_is_the_same_however_it_is_reached(monkeypatch):
    for module in (world_module, stepping):
        monkeypatch.setattr(module, "block_length", lambda terminals: 7)
    storm = {"centre": [6.5, 6.5], "radius_km": 200, "fade_db": 30}
    scenario = small(
        WET
        | {"period": "1s", "step": "10s", "link.csi_delay": "13500ms", "link.phase_error_deg": 5}
        | {"traffic.burst_bytes": 1e7, "terminals.noise_temperature_k": 235}
        | {"feeder": {"gateways": [[6.5, 6.5], [9, 12]], "spares": 1}},
        events=[{"at": "1003s", "set": {"weather.storms": [storm], "traffic.scale": 2}}],
    )
    walked = World(prepare(scenario))
    walked.leave_marks()
    whole = walked.stretch(0, 2000)
    for first, end, marked in ((1900, 2000, False), (990, 1100, True), (3, 5, False), (1005, 1006, True)):
        world = World(prepare(scenario))
        if marked:
            world.go_to(walked.bookmark(first))
        for part, expected in zip(world.stretch(first, end), whole, strict=True):
            np.testing.assert_array_equal(part, expected[first:end])


def test_a_report_is_the_channel_of_that_long_ago():
    spy, keys = Spy(), WET | {"period": "1s", "step": "60s", "duration": "5min"}
    results = simulate(small(keys | {"link.csi_delay": "3s"}), spy)
    reported_db = -20 * np.log10([np.abs(problem.channel[:, 0]) for problem in spy.problems])
    fade_db = by_terminal(results, "fade_db")
    assert np.diff(fade_db, axis=0).std() > 0.02  # Scintillation is drawn for each period.
    assert np.median(np.ptp((reported_db[3:] - fade_db[:-3]).reshape(-1, 9, 12), axis=1)) < 1e-9


def test_bursts_are_poisson_lumps_of_the_same_mean():
    keys = {"period": "20ms", "step": "60s", "duration": "60s", "weather.model": "clear"}
    fluid, lumps = (
        World(prepare(small(keys | {"traffic.burst_bytes": size}))).stretch(0, 3000).arrived_bits / 8e6
        for size in (0, "1 MB")
    )
    np.testing.assert_array_equal(lumps, lumps.round())
    assert lumps.sum() == pytest.approx(fluid.sum(), rel=0.02)
    assert ((lumps - fluid) ** 2).sum() == pytest.approx(fluid.sum(), rel=0.03)
    assert abs(np.corrcoef((lumps - fluid)[:-64].ravel(), (lumps - fluid)[64:].ravel())[0, 1]) < 0.02


def test_max_wait_is_rounded_to_periods_and_follows_the_period():
    scenario = Scenario(period="20ms", duration="1h", traffic={"max_wait": "609ms"})
    assert scenario.traffic.max_wait_periods == 30
    assert scenario.with_overrides({"period": "100ms"}).traffic.max_wait_periods == 6
    assert scenario.with_overrides({"traffic.max_wait_periods": 4}).traffic.max_wait is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"step": "15s"}, "step .15s. must be a whole number of periods"),
        ({"traffic.max_wait": "1s", "traffic.max_wait_periods": 3}, "keep only one"),
        (
            {"sampling.windows": 10, "duration": "100min"},
            "window .1h40min of warm-up and 10min measured. is longer",
        ),
        ({"sampling.windows": 10, "output.transmissions": ["0s", "1min"]}, "replay"),
        ({"period": "20ms", "duration": "1y"}, "sampling.precision"),
        ({"period": "20ms", "duration": "1y", "sampling.windows": 10}, "lengthen step"),
    ],
)
def test_clocks_that_do_not_fit_are_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        Scenario().with_overrides(keys)
