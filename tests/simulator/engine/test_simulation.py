"""The caller's own loop, and the caller's own world."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from fairbeam.schedulers import create
from fairbeam.simulator import Simulation, compare, load, simulate
from fairbeam.traces import DiurnalTraffic
from tests.simulator.helpers import TABLES, by_terminal, small

EVENTS = [{"at": "1min", "set": {"beams.failed": [1]}}, {"at": "2min", "set": {"beams.failed": []}}]
SCENARIO = small({"output.terminal_interval": "70s"}, duration="5min", events=EVENTS)


def test_the_same_plans_give_the_same_tables_and_an_illegal_one_may_be_tried_again():
    scheduler = create("jopd")
    with Simulation(SCENARIO) as run:
        for problem in run:
            plan = scheduler.schedule(problem)
            with pytest.raises(ValueError, match="power limit"):
                run.apply(replace(plan, power_w=plan.power_w * 2))
            run.apply(plan)
            with pytest.raises(ValueError, match="no period is open"):
                run.apply(plan)
    expected = simulate(SCENARIO, create("jopd"))
    for table in (*TABLES, "outages", "months"):
        pd.testing.assert_frame_equal(run.results.read(table), expected.read(table), check_exact=True)
    assert run.results.summary["complete"]


def test_leaving_early_leaves_whole_results(tmp_path):
    with Simulation(SCENARIO, out=tmp_path) as run:
        for problem in run:
            if problem.time_s == 100:
                break
            run.apply(create("jopd").schedule(problem))
    results, expected = load(tmp_path), simulate(SCENARIO.with_overrides({"duration": "100s"}))
    assert results.summary["left_early"] and not results.summary["complete"]
    for table in (*TABLES, "outages", "months"):
        pd.testing.assert_frame_equal(results.read(table), expected.read(table), check_exact=True)


def test_what_a_loop_cannot_do_is_refused():
    with Simulation(SCENARIO) as run, pytest.raises(ValueError, match="period 0 has no plan"):
        list(run)
    with pytest.raises(ValueError, match="sampling"):
        Simulation(small({"sampling.windows": 5}))
    with pytest.raises(ValueError, match="an event changes the scheduler"):
        Simulation(small(events=[{"at": "1min", "set": {"scheduler.name": "oma"}}]))


class Ramp:
    """Step n has the value n at every terminal."""

    def __init__(self, terminals=32, spoil=lambda rows: rows):
        self.step, self.terminals, self.spoil = 0, terminals, spoil

    def advance(self, steps):
        self.step += steps
        return self.spoil(
            np.arange(self.step - steps, self.step, dtype=float)[:, None] + np.zeros(self.terminals)
        )


def test_objects_give_a_row_for_each_step_and_are_left_as_they_were():
    ramp = Ramp()
    results = simulate(small(duration="1min", step="20s"), weather=ramp, traffic=ramp)
    assert by_terminal(results, "fade_db")[:, 5].tolist() == [0, 0.5, 1, 1.5, 2, 2.5]
    assert by_terminal(results, "arrived_bits")[:, 5].tolist() == [0, 0, 0.5, 0.5, 1, 1]
    assert ramp.step == 0 and results.summary["inputs"]["weather"].endswith(":Ramp")


def test_frames_and_a_channel_are_used_as_given():
    sites = pd.DataFrame({"name": ["a", "b", "c"], "latitude_deg": [48, 49, 60], "longitude_deg": 9.0})
    times = pd.to_datetime([0, 60], unit="s")
    results = simulate(
        small(
            {"traffic.mean_bps": None, "link.group_size": 1, "output.transmissions": ["0s", "10s"]},
            duration="1min",
        ),
        sites=sites,
        traffic=pd.DataFrame({"c": 3.0, "a": 1.0, "b": 2.0}, times),
        weather=pd.DataFrame({"all": 10.0}, times),
        channel=[[0, 2], [1, 0], [0, 3j]],
    )
    assert results.sites["beam"].tolist() == [1, 0, 1]
    assert results.totals["arrived_bits"].tolist() == [60, 120, 180]
    sent = results.transmissions.query("terminal == 2").iloc[0]
    assert sent["signal"] <= 0.9 * sent["power_w"] * (1 + 1e-9) and results.summary[
        "input_hashes"
    ].keys() >= {"channel"}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"weather": Ramp(31)}, r"weather.advance.* returned shape \(\d+, 31\)"),
        ({"traffic": Ramp(spoil=np.negative)}, "traffic.advance.* returned -1.0 for terminal 0"),
        ({"weather": Ramp(spoil=lambda rows: rows * np.nan)}, "returned nan"),
        ({"weather": "fades.csv"}, "a frame or an object with advance"),
        ({"weather": pd.DataFrame({"a": [-5.0, 0]})}, "negative dB"),
        ({"traffic": pd.DataFrame({"a": [-5.0, 0]})}, "negative rate"),
        ({"traffic": pd.DataFrame({"time": ["10:00"], "a": [1.0]})}, "times for its index"),
        ({"channel": np.ones(4)}, r"\(terminals, beams\) array"),
        ({"channel": [[1, np.nan]]}, "row 0 of channel"),
        (
            {"channel": [[1, 0]], "sites": pd.DataFrame({"lat": [48, 49], "lon": [9, 9]})},
            "1 rows and the sites frame 2",
        ),
    ],
)
def test_inputs_are_checked_as_files_are(given, message):
    with pytest.raises(ValueError, match=message):
        simulate(small({"weather.model": "clear"}), **given)


def test_an_object_without_a_state_is_neither_sampled_nor_resumed(tmp_path):
    with pytest.raises(
        ValueError, match=r"traffic object \(Ramp\) lacks get_state\(\) and set_state\(\), which sampling"
    ):
        simulate(small({"sampling.windows": 5}), traffic=Ramp())
    with pytest.raises(ValueError, match="which resuming needs"):
        simulate(small(), weather=Ramp(), out=tmp_path, resume=True)


@pytest.mark.slow
def test_an_object_with_a_state_is_sampled_resumed_and_sent_to_workers(tmp_path):
    def traffic(seed=0):
        start, rng = datetime(2026, 1, 1, tzinfo=UTC), np.random.default_rng(seed)
        return DiurnalTraffic(np.zeros(32), mean_bps=3e8, period_s=10, start=start, rng=rng)

    scenario = small({"weather.model": "clear", "traffic.mean_bps": None})
    sampled = scenario.with_overrides({"sampling.windows": 12, "duration": "1d"})
    spread = compare(sampled, "jopd", traffic=traffic(), workers=2)
    assert spread["unmet_fraction"][0] == simulate(sampled, traffic=traffic()).summary["unmet_fraction"] > 0
    simulate(scenario, traffic=traffic(), out=tmp_path)
    longer = scenario.with_overrides({"duration": "30min"})
    for other, message in ((None, "traffic= was .* and is not given"), (traffic(1), "content of traffic")):
        with pytest.raises(ValueError, match=message):
            simulate(longer, traffic=other, out=tmp_path, resume=True)
    resumed = simulate(longer, traffic=traffic(), out=tmp_path, resume=True)
    assert resumed.periods.equals(simulate(longer, traffic=traffic()).periods)
