import numpy as np
import pytest

from fairbeam.channels import distance_km
from fairbeam.simulator import simulate
from tests.simulator.helpers import Spy, by_terminal, small

STORM = {"centre": [47.0, 7.0], "radius_km": 200, "fade_db": 12}
AT, UNTIL = 30, 60


def with_events(changes, later=None, overrides=None):
    events = [{"at": "5min", "set": changes}] + ([{"at": "10min", "set": later}] if later else [])
    return small(overrides, events=events)


@pytest.fixture(scope="module")
def plain():
    return simulate(small())


@pytest.mark.parametrize(
    "changes",
    [
        {"scheduler.name": "oma"},
        {"scheduler.grouping": "random"},
        {"traffic.scale": 2},
        {"link.total_power_w": 40},
        {"link.slots": "all", "link.group_size": 3},
        {"link.rate": "dvb-s2"},
        {"beams.failed": [1]},
        {"weather.storms": [STORM]},
    ],
)
def test_an_event_acts_from_its_period_on_and_queues_carry_over(plain, changes):
    results = simulate(with_events(changes))
    assert results.terminals.head(AT * 32).equals(plain.terminals.head(AT * 32))
    assert results.periods["offered_bps"][AT] != plain.periods["offered_bps"][AT]
    now, before = results.periods.iloc[AT], results.periods.iloc[AT - 1]
    assert 10 * now["demand_bps"] == pytest.approx(before["backlog_bits"] + now["arrived_bits"])
    assert results.summary["events"] == [{"time": "2026-01-01T00:05:00+00:00", "period": AT, "set": changes}]


def test_an_event_at_the_start_equals_the_key_itself():
    event = simulate(small(events=[{"at": "0s", "set": {"scheduler.name": "oma", "link.slots": 3}}]))
    assert event.periods.equals(simulate(small({"link.slots": 3}), "oma").periods)


def test_events_are_sorted_and_wait_for_the_next_period(plain):
    events = [{"at": "61s", "set": {"traffic.scale": 3}}, {"at": "15s", "set": {"traffic.scale": 2}}]
    ratio = simulate(small(events=events)).periods["arrived_bits"] / plain.periods["arrived_bits"]
    np.testing.assert_allclose(ratio[:9], [1, 1, 2, 2, 2, 2, 2, 3, 3])


def test_traffic_is_scaled_for_one_beam_and_for_all(plain):
    results = simulate(with_events({"traffic.beam_scale.2": 3}, {"traffic.mean_bps": 1.5e8}))
    factor = np.ones((120, 32))
    factor[AT:, plain.sites["beam"] == 2] = 3
    factor[UNTIL:] /= 2
    np.testing.assert_allclose(
        by_terminal(results, "arrived_bits"), factor * by_terminal(plain, "arrived_bits")
    )


def test_a_power_cut_binds(plain):
    power_w = simulate(with_events({"link.total_power_w": 40})).periods["power_w"]
    assert power_w[AT:].max() <= 40 * (1 + 1e-6) < plain.periods["power_w"][AT:].min()


@pytest.mark.parametrize("scheduler", ["oma", "jopd", "jopdt"])
def test_a_failed_beam_sends_nothing_until_it_is_restored(scheduler):
    beams = simulate(with_events({"beams.failed": [1]}, {"beams.failed": []}), scheduler).beams
    served, power, dropped = (
        beams[name].to_numpy().reshape(-1, 4) for name in ("served_bits", "feed_power_w", "dropped_bits")
    )
    assert not served[AT:UNTIL, 1].any() and not power[AT:UNTIL, 1].any()
    assert dropped[AT + 4 : UNTIL, 1].all()
    assert served[:, [0, 2, 3]].all() and served[UNTIL:, 1].all()


def test_a_storm_adds_its_fade_over_its_place(plain):
    results = simulate(with_events({"weather.storms": [STORM]}, {"weather.storms": []}))
    inside = (
        distance_km(47, 7, plain.sites["latitude_deg"].to_numpy(), plain.sites["longitude_deg"].to_numpy())
        <= 200
    )
    assert 0 < inside.sum() < len(inside)
    added_db = np.zeros((120, 32))
    added_db[AT:UNTIL, inside] = 12
    np.testing.assert_allclose(by_terminal(results, "fade_db"), by_terminal(plain, "fade_db") + added_db)


def test_stale_reports_miss_the_start_of_a_storm():
    spy = Spy()
    overrides = {"weather.model": "clear", "link.csi_delay": "15s", "link.rate": "dvb-s2"}
    results = simulate(with_events({"weather.storms": [STORM | {"radius_km": 2000}]}, None, overrides), spy)
    seen_db = [
        20 * np.log10(abs(spy.problems[0].channel[0, 0] / problem.channel[0, 0])) for problem in spy.problems
    ]
    np.testing.assert_allclose(seen_db[AT - 1 : AT + 4], [0, 0, 0, 12, 12], atol=1e-9)
    lost = results.periods["lost_transmissions"]
    assert list(np.flatnonzero(lost)) == [AT, AT + 1]
    assert results.summary["lost_transmissions"] == lost.sum() == results.beams["lost_transmissions"].sum()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"period": "1s"}, "period cannot change in mid-run"),
        ({"beams.count": 7}, "beams.count cannot change"),
        ({"link.csi_delay": "1s"}, "link.csi_delay cannot change"),
        ({"link.slot": 1}, "did you mean link.slots"),
        ({"link.beam_power_w": -1}, "link.beam_power_w must be above 0"),
        ({"scheduler.name": "nobody"}, "unknown scheduler"),
        ({"beams.failed": [4]}, "the beams are 0 to 3"),
    ],
)
def test_a_bad_event_is_refused_before_the_run(tmp_path, changes, message):
    with pytest.raises(ValueError, match=f"the event at 5min: .*{message}"):
        simulate(with_events(changes), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_an_event_after_the_end_is_noticed_and_not_recorded(caplog):
    assert simulate(with_events({"traffic.scale": 2}, None, {"duration": "5min"})).summary["events"] == []
    assert "never happens" in caplog.text
