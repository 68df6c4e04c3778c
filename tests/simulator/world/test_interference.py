"""Antenna patterns, surrounding beams, outside interference and CSI error."""

import numpy as np
import pytest

from fairbeam.channels import BesselBeams, assign_beams
from fairbeam.channels.antennas.patterns import PATTERNS
from fairbeam.simulator import Scenario, simulate
from fairbeam.simulator.world.link_budget import link_budget
from fairbeam.simulator.world.preparation import prepare
from tests.simulator.helpers import Spy, small

AMONG_OTHERS = {
    "duration": "20ms",
    "period": "20ms",
    "beams": {"count": 7, "colours": 3, "pattern": "reflector", "surround": 1},
    "terminals": {"per_beam": 5, "g_over_t_db": 18},
    "link": {"eirp_dbw": 60, "rate": "dvb-s2x", "precoder": "none"},
    "weather.model": "clear",
    "scheduler.name": "tdm",
    "output.transmissions": ["0s", "20ms"],
}
STORM = {"centre": [48.5, 9.0], "radius_km": 5000, "fade_db": 4}


def among_others(overrides=None):
    return Scenario().with_overrides(AMONG_OTHERS).with_overrides(overrides or {})


@pytest.mark.parametrize(("name", "sidelobe_db"), [("bessel", -34.7), ("reflector", -24.3), ("3gpp", -17.6)])
def test_each_pattern_has_its_width_and_its_first_sidelobe(name, sidelobe_db):
    field, half_power_x, null_x = PATTERNS[name]
    assert field(np.array([0, half_power_x, null_x])) ** 2 == pytest.approx([1, 0.5, 0], abs=1e-4)
    assert 20 * np.log10(np.abs(field(np.linspace(null_x, 30, 9999))).max()) == pytest.approx(
        sidelobe_db, abs=0.06
    )


@pytest.mark.parametrize(("count", "rings", "others"), [(1, 1, 6), (7, 2, 30), (19, 4, 108), (4, 1, 10)])
def test_rings_have_the_cells_of_a_hexagonal_lattice(count, rings, others):
    assert BesselBeams(count, (10, 13), surround=rings).surrounding.count == others


@pytest.mark.parametrize("count", [4, 7, 12])
@pytest.mark.parametrize(("colours", "spacings"), [(3, np.sqrt(3)), (4, 2)])
def test_the_rings_continue_the_reuse_pattern(count, colours, spacings):
    beams = BesselBeams(count, (0, 13), spacing_deg=0.1, surround=3)
    colour = np.r_[beams.colours(colours), beams.surrounding_colours(beams.colours(colours))]
    centres = np.vstack([beams.centres_deg, beams.surrounding.centres_deg])
    apart = np.linalg.norm(centres[:, None] - centres, axis=2) + np.diag([np.inf] * len(centres))
    assert apart[colour[:, None] == colour].min() / apart.min() == pytest.approx(spacings, rel=0.01)


def test_a_place_under_a_surrounding_beam_is_outside_the_coverage():
    alone, surrounded = (BesselBeams(1, surround=rings) for rings in (0, 1))
    place = 0.45 * alone.centres_deg[0] + 0.55 * surrounded.surrounding.centres_deg[0]
    assert [assign_beams(beams, *place, edge_db=20).item() for beams in (alone, surrounded)] == [0, -1]


@pytest.mark.parametrize("storms", [[], [STORM]])
def test_a_ring_interferes_as_the_same_beams_do_when_they_are_simulated(storms):
    """The inner 7 of 19 beams, whose carriers are all on, are 7 beams with one ring around them."""
    inner = simulate(among_others({"weather.storms": storms}))
    whole = among_others({"weather.storms": storms, "beams.count": 19, "beams.surround": 0})
    sites = inner.sites[["name", "latitude_deg", "longitude_deg"]]
    ours, theirs = (
        run.transmissions.set_index("terminal").sort_index() for run in (inner, simulate(whole, sites=sites))
    )
    assert len(ours) == 35 and (ours["interference_outside"] > 0).all()
    for column in ("sinr_db", "signal", "noise"):
        np.testing.assert_allclose(ours[column], theirs[column], rtol=1e-9)
    np.testing.assert_allclose(
        ours["interference_beams"] + ours["interference_outside"], theirs["interference_beams"]
    )
    if not storms:
        np.testing.assert_allclose(link_budget(among_others())["c_ni_db"], ours["sinr_db"])


def test_the_beams_that_are_not_picked_from_a_file_surround_those_that_are(tmp_path):
    beams = BesselBeams(3, pattern="3gpp")
    latitude, longitude = (
        each.ravel() for each in np.meshgrid(np.arange(42, 56, 0.25), np.arange(2, 16, 0.25))
    )
    gain_dbi = 20 * np.log10(np.abs(beams.amplitude(latitude, longitude)))
    rows = (
        f"{'abc'[b]},{y},{x},{gain_dbi[k, b]}"
        for b in range(3)
        for k, (y, x) in enumerate(zip(latitude, longitude, strict=True))
    )
    (tmp_path / "beams.csv").write_text("beam,lat,lon,gain_dbi\n" + "\n".join(rows))
    picked = among_others({"beams": {"file": tmp_path / "beams.csv", "pick": ["a"], "surround": 1}})
    sites = simulate(picked).sites[["name", "latitude_deg", "longitude_deg"]]
    everything = picked.with_overrides({"beams.pick": None, "beams.surround": 0})
    np.testing.assert_allclose(link_budget(picked)["c_i_db"], link_budget(everything, sites=sites)["c_i_db"])
    with pytest.raises(ValueError, match="leaves out none"):
        everything.with_overrides({"beams.surround": 1}).check()


@pytest.mark.parametrize("scheduler", ["tdm", "jopd", "oma"])
def test_c_i_is_relative_to_the_own_beam_at_its_equal_share_whatever_the_fade(scheduler):
    keys = {"beams.surround": 0, "link.c_i_db": 12, "weather.storms": [STORM], "scheduler.name": scheduler}
    rows = simulate(among_others(keys)).transmissions.query("power_w > 0")
    others = rows[["interference_beams", "interference_group", "interference_outside", "noise"]].sum(axis=1)
    np.testing.assert_allclose(10 * np.log10(rows["signal"] / others), rows["sinr_db"])
    watts = 10 ** ((60 - 51.6) / 10)
    # TDM sends at the whole power in turn, and each of an OMA pair has its part of the band.
    own = rows["signal"] * (1 if scheduler == "tdm" else watts / rows["power_w"] * rows["noise"] * 3 * 1.2)
    np.testing.assert_allclose(own / rows["interference_outside"], 10**1.2)


def test_under_hopping_the_surrounding_beams_are_on_for_the_same_share_of_the_time():
    def outside(keys):
        setup = prepare(among_others(keys))
        return setup.budget.links(setup.timeline[0]).outside_over_noise

    np.testing.assert_allclose(outside({"link.lit_beams": 2}), outside({}) * 2 / 7)


def test_the_csi_error_has_its_power_is_new_in_every_period_and_leaves_the_true_channel_alone():
    seen = {}
    for error_db in (None, -20):
        spy = Spy()
        results = simulate(small({"weather.model": "clear", "link.csi_error_db": error_db}), spy)
        seen[error_db] = np.array([problem.channel for problem in spy.problems])
    own = np.abs(seen[None][0]).max(axis=1)[:, None]
    errors = (seen[-20] - seen[None]) / own
    assert np.mean(np.abs(errors) ** 2, axis=(0, 1)) == pytest.approx([0.01] * 4, rel=0.06)
    assert abs(np.mean(errors**2)) < 3e-4 and abs(np.mean(errors[1:] * errors[:-1].conj())) < 3e-4
    assert results.summary["lost_transmissions"] > 0


def test_rates_are_chosen_from_the_wrong_csi_and_the_truth_decides_what_arrives(caplog):
    keys = {"duration": "2s", "output.transmissions": ["0s", "2s"], "link.csi_error_db": -20}
    results = simulate(among_others(keys))
    rows = results.transmissions
    truth_db = link_budget(among_others())["c_ni_db"].to_numpy()
    np.testing.assert_allclose(rows["sinr_db"], truth_db[rows["terminal"]])
    assert (rows["reported_sinr_db"] > rows["sinr_db"])[rows["lost"]].all() and 0.1 < rows[
        "lost"
    ].mean() < 0.6
    assert results.summary["lost_frame_fraction"] > 0.1 and "link.margin_db" in caplog.text
    caplog.clear()
    safer = simulate(among_others(keys | {"link.margin_db": 4}))
    assert safer.summary["lost_frame_fraction"] < 0.01 and "link.margin_db" not in caplog.text
