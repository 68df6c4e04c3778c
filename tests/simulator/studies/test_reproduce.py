from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fairbeam.simulator.studies.reproduce.claims import Claim, verdict
from fairbeam.simulator.studies.reproduce.instance import (
    FLAT_OMA,
    JOPD,
    JOPDT,
    OMA,
    Instance,
    Setting,
    draw_fades_db,
)
from fairbeam.simulator.studies.reproduce.run import FILES, reproduce
from fairbeam.simulator.studies.reproduce.sample import Sample, interval

INSTANCES = 8


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    reproduce(out, INSTANCES, workers=1)
    return out


def octr(folder, figure, panel):
    table = pd.read_csv(folder / f"{figure}.csv")
    return table[table.panel == panel].pivot(index="value", columns="scheme", values="min_octr")


@pytest.mark.slow
def test_the_command_gives_the_same_files_on_two_workers(folder, cli, tmp_path):
    (tmp_path / "paper").mkdir()
    for name in ("fig4.png", "notes.txt"):
        (tmp_path / "paper" / name).write_text("mine")
    done = cli("reproduce", "--instances", INSTANCES, "--workers", 2, "--out", "paper", "--force")
    assert done.code == 0 and "JOPD over OMA, 1 colour" in done.out
    assert "Claims with a figure (19)" in done.out and "Claims with only a direction (29)" in done.out
    for name in FILES:
        assert (tmp_path / "paper" / name).read_bytes() == (folder / name).read_bytes(), name
    assert (tmp_path / "paper" / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("figure", range(3, 9))
@pytest.mark.slow
def test_each_figure_is_a_picture_a_vector_drawing_and_a_table(folder, figure):
    assert (folder / f"fig{figure}.png").read_bytes().startswith(b"\x89PNG")
    drawing = (folder / f"fig{figure}.pdf").read_bytes()
    assert drawing.startswith(b"%PDF") and b"/Subtype /Image" not in drawing
    assert pd.read_csv(folder / f"fig{figure}.csv").notna().all(axis=None)


@pytest.mark.slow
def test_claims_have_intervals_and_verdicts(folder):
    claims = pd.read_csv(folder / "claims.csv")
    assert list(claims) == ["claim", "paper", "ours", "low", "high", "verdict"]
    assert claims.claim.is_unique
    assert ((claims.low <= claims.ours) & (claims.ours <= claims.high)).all()
    assert set(claims.verdict) == {"reproduced", "same direction", "not reproduced"}
    assert {40.2, 24, 20, 17.5, 30.1, 16.2, 98.2, 12.7, 8.82, 18.4, 14.78, 19.54, 0.99, 0.98} < set(
        claims.paper
    )
    curves = octr(folder, "fig4", "1 colour")
    gain = claims.set_index("claim").ours["Fig. 4: JOPD over OMA, 1 colour (%)"]
    assert gain == pytest.approx(100 * (curves[JOPD] / curves[OMA] - 1).mean(), rel=1e-3)


@pytest.mark.slow
def test_the_manual_lists_every_claim_and_reading(folder):
    page = (Path(__file__).parents[3] / "docs" / "paper.md").read_text(encoding="utf-8")
    rows = [*pd.read_csv(folder / "claims.csv").claim, *pd.read_csv(folder / "readings.csv").reading]
    assert [row for row in rows if f"| {row} |" not in page] == []


@pytest.mark.slow
def test_orderings_that_hold_with_room_to_spare(folder):
    one, two, four = (octr(folder, "fig4", panel) for panel in ("1 colour", "2 colours", "4 colours"))
    assert (one[JOPD] > 1.1 * one[OMA]).all() and (two[JOPDT] > 1.2 * two[JOPD]).all()
    assert ((one > four) & (four > two)).all(axis=None)
    assert (octr(folder, "fig5", "400 W in all").diff().dropna() > 0).all(axis=None)
    assert (octr(folder, "fig6", "Groupings").idxmax(axis=1) == JOPD).all()
    assert (octr(folder, "fig8", "P.1853-2 fading") < octr(folder, "fig8", "Free space")).all(axis=None)
    errors = octr(folder, "fig8", "Imperfect SIC")
    assert errors[JOPD][1e-3] > errors[OMA][1e-3] == errors[OMA][0.1] > errors[JOPD][0.1]


@pytest.mark.slow
def test_the_beams_converge_within_the_papers_power_limits(folder):
    iterations = pd.read_csv(folder / "fig3.csv").groupby("iteration")
    assert (iterations.beam_power_w.max() <= 120.001).all() and (
        iterations.beam_power_w.sum() <= 400.01
    ).all()
    spread = iterations.octr.max() / iterations.octr.min()
    assert spread.iloc[0] > 1.05 and spread.iloc[-1] < 1.0001


def test_schemes_share_an_instance_and_instances_differ():
    fades_db = draw_fades_db(1, 3)
    assert_array_equal(fades_db[:2], draw_fades_db(1, 2))
    instance = Instance(1, 0, fades_db[0])
    served = instance.solve(JOPD, Setting()).scheduled
    assert served.sum() == 40
    for case in [(OMA, Setting(colours=4)), (JOPDT, Setting(group_size=4, same_terminals=True))]:
        assert_array_equal(instance.solve(*case).scheduled, served)
    for other in (Instance(1, 1, fades_db[1]), Instance(2, 0, fades_db[0])):
        assert not np.array_equal(other.problem(Setting()).channel, instance.problem(Setting()).channel)
    demand_bps = instance.problem(Setting()).demand_bps
    assert_allclose([demand_bps.min(), demand_bps.max()], [5e7, 1.5e8], rtol=0.05)
    assert_allclose(instance.solve(FLAT_OMA, Setting(colours=4)).feed_power_w, 100)


def test_intervals_match_the_normal_theory_and_keep_pairs_together():
    values = np.random.default_rng(1).normal(10, 2, 400)
    sample = Sample(["one", "twice"], np.column_stack([values, 2 * values]))
    error = 1.96 * values.std() / 20
    assert_allclose(interval(sample.mean("one")), values.mean() + np.array([0, -error, error]), atol=0.015)
    assert_allclose(interval(sample.gain("twice", "one")), 100)


@pytest.mark.parametrize(
    ("ours", "paper", "expected"),
    [
        ((21, 19, 23), {"paper": 24}, "reproduced"),
        ((19, 18, 20), {"paper": 24}, "same direction"),
        ((60, 50, 70), {"paper": 24}, "same direction"),
        ((24, -1, 50), {"paper": 24}, "not reproduced"),
        ((3, 1, 5), {}, "reproduced"),
        ((1e-9, 1e-9, 1e-9), {}, "not reproduced"),
        ((-3, -5, -1), {}, "not reproduced"),
        ((0.92, 0.91, 0.93), {"paper": 0.99, "kind": "fraction"}, "not reproduced"),
        ((0.983, 0.98, 0.99), {"paper": 0.98, "kind": "fraction"}, "reproduced"),
        ((0, 0, 0), {"paper": 0, "kind": "bound"}, "reproduced"),
        ((14, 12, 16), {"paper": 15, "kind": "bound"}, "not reproduced"),
    ],
)
def test_the_rule_of_the_verdict(ours, paper, expected):
    statistic = np.repeat(np.array(ours, dtype=float), [1, 100, 100])
    assert verdict(Claim("a claim", statistic, **paper)) == expected


@pytest.mark.slow
def test_a_mean_that_matches_only_because_its_parts_errors_cancel_is_not_reproduced(folder):
    low, high, mean = (np.full(201, value) for value in (20.0, 60.0, 40.0))
    for papers, expected in (((20, 60), "reproduced"), ((60, 20), "same direction")):
        parts = tuple(map(Claim, "ab", (low, high), papers))
        assert verdict(Claim("mean", mean, 40, parts=parts)) == expected
    claims = pd.read_csv(folder / "claims.csv")
    assert "reproduced" not in set(claims.verdict[claims.claim.str.contains("mean of 1, 2 and 4")])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--instances", 1], "give 2"),
        (["--instances", 10**9], "10,000"),
        (["--seed", -1], "--seed"),
        (["--workers", 0], "--workers"),
    ],
)
def test_bad_options_leave_nothing_behind(cli, tmp_path, arguments, message):
    done = cli("reproduce", "--out", "paper", *arguments)
    assert done.code == 2 and message in done.err
    assert not (tmp_path / "paper").exists()


@pytest.mark.slow
def test_results_are_not_replaced_without_force(folder, cli):
    done = cli("reproduce", "--out", folder)
    assert done.code == 2 and "--force" in done.err


@pytest.mark.slow
def test_the_papers_example_runs_its_algorithms_in_full_and_ranks_them_by_min_octr(cli):
    # Its nominal accounting drives a feed to 673 W in period 79, which must stay legal.
    done = cli("compare", "--example", "paper", "--out", "a")
    oma, jopd, jopdt = pd.read_parquet("a/runs.parquet")["mean_min_octr"]
    assert done.code == 0 and "jopdt has the highest mean min OCTR" in done.out
    assert oma < jopd < jopdt == pytest.approx(1.282 * oma, rel=0.02)  # Our improved JOPDT gains 33.6 %.
