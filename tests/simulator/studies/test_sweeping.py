import inspect
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from fairbeam.schedulers import create
from fairbeam.simulator import capacity, compare, load, simulate, sweep
from fairbeam.simulator.cli.studies import parse_vary
from fairbeam.simulator.report.gathering import gather
from fairbeam.simulator.studies.notices import StudyNotices
from tests.simulator.helpers import assert_same, snapshot
from tests.simulator.studies.helpers import QUICK_FLAGS, assert_same_figures, assert_same_study, quick


@pytest.mark.slow
def test_a_comparison_is_the_plain_runs_in_one_world(tmp_path):
    runs = compare(quick(), seeds=2, out=tmp_path)
    assert list(runs["scheduler"]) == ["oma", "oma", "jopd", "jopd", "jopdt", "jopdt"]
    assert list(runs["seed"]) == [1, 2] * 3
    assert runs.groupby("seed")["arrived_bits"].nunique().eq(1).all()
    assert runs["arrived_bits"].nunique() == 2
    alone = simulate(quick(seed=2), "jopd")
    assert_same(load(tmp_path / runs["folder"][3]), alone)
    loss = alone.totals["dropped_bits"] / alone.totals["arrived_bits"]
    assert runs["unmet_fraction"][3] == alone.summary["unmet_fraction"] > 0
    assert runs["worst_terminal_loss"][3] == loss.max()
    assert runs["jain"][3] == pytest.approx((1 - loss).mean() ** 2 / ((1 - loss) ** 2).mean())
    served_bits = alone.totals["served_bits"]
    assert runs["throughput_bps"][3] == pytest.approx(served_bits.sum() / 600)
    assert runs["spectral_efficiency"][3] == pytest.approx(served_bits.sum() / 600 / 500e6 / 4)
    assert runs["throughput_jain"][3] == pytest.approx(served_bits.mean() ** 2 / (served_bits**2).mean())
    assert runs["mean_power_w"][3] == pytest.approx(alone.periods["power_w"].mean())
    assert_same_figures(compare(quick(), seeds=2), runs)
    assert list(pd.read_parquet(tmp_path / "runs.parquet")["unmet_fraction"]) == list(runs["unmet_fraction"])


@pytest.mark.slow
def test_the_command_claims_an_interval_only_with_several_seeds(cli, tmp_path):
    one = cli("compare", *QUICK_FLAGS)
    assert one.code == 0 and "jopd - oma" in one.out and "±" not in one.out
    assert (tmp_path / "runs/compare-1/report.html").exists()
    several = cli("compare", *QUICK_FLAGS, "--scheduler", "oma,jopd", "--seeds", 3, "--out", "a")
    by_seed = pd.read_parquet("a/runs.parquet").pivot(
        index="seed", columns="scheduler", values="unmet_fraction"
    )
    gaps = 100 * (by_seed["jopd"] - by_seed["oma"])
    row = next(row for row in several.out.splitlines() if "jopd - oma" in row)
    _throughput, (mean, half), *_ = re.findall(r"(\S+) ± (\S+)", row)
    assert float(mean) == pytest.approx(gaps.mean(), rel=0.01)
    assert float(half) == pytest.approx(4.303 * gaps.sem(), rel=0.05)


@pytest.mark.slow
def test_a_sweep_is_the_product_of_keys_of_any_type(cli, tmp_path):
    varied = ["link.slots=2,all", "beams.centre=[48.5,9],[45,5]", "traffic.mean_bps=3e8"]
    flags = [word for text in varied for word in ("--vary", text)]
    assert cli("sweep", *QUICK_FLAGS, *flags, "--seeds", 2, "--seed", 7, "--out", "a").code == 0
    runs = pd.read_parquet("a/runs.parquet")
    assert len(runs) == runs["folder"].nunique() == 8
    assert runs.iloc[-1, :5].tolist() == ["all", "[45, 5]", 3e8, "jopd", 8]
    last = load(tmp_path / "a" / runs["folder"][7]).scenario
    assert (last.link.slots, last.beams.centre, last.seed) == ("all", (45, 5), 8)

    page = gather(tmp_path / "a")
    (tmp_path / "scenario.toml").write_text(page.scenario_toml)
    assert cli(*shlex.split(page.command)[1:], "--out", "again").code == 0
    assert_same_study(tmp_path / "again", tmp_path / "a")


def test_values_are_split_outside_brackets_and_quotes():
    given = ['a="x,y", z', "b=[1,[2]],{c=1,d=2}", "traffic.file=Bob's.csv,2024,Ann's.csv", "e=1e6,true"]
    assert parse_vary(given) == {
        "a": ["x,y", "z"],
        "b": [[1, [2]], {"c": 1, "d": 2}],
        "traffic.file": ["Bob's.csv", "2024", "Ann's.csv"],
        "e": [1e6, True],
    }


def test_schedulers_and_seeds_may_be_varied_like_any_key():
    runs = sweep(quick(), {"scheduler.name": ["oma", "jopd"], "seed": np.array([4, 9])})
    assert list(runs.pop("scheduler.name")) == ["oma", "oma", "jopd", "jopd"]
    assert_same_figures(runs, compare(quick(), ["oma", "jopd"], seeds=[4, 9]))


@pytest.mark.slow
def test_an_option_goes_to_the_schedulers_that_take_it(tmp_path, caplog):
    scenario = quick({"scheduler.grouping": "minpi"})
    runs = sweep(scenario, {"scheduler.share": ["time"]}, ["oma", "jopd"], out=tmp_path)
    oma, jopd = (load(tmp_path / name).scenario.scheduler.options for name in runs["folder"])
    assert (oma["share"], oma["grouping"], jopd["grouping"]) == ("time", "minpi", "minpi")
    assert "share" not in jopd and "scheduler.share does not apply to jopd" in caplog.text


def test_each_run_gets_its_own_copy_of_a_scheduler_object():
    schedulers = {"mine": create("jopd", seed=5, grouping="random")}
    runs = compare(quick(), schedulers, seeds=2)
    alone = simulate(quick(seed=2), create("jopd", seed=5, grouping="random"))
    assert (runs["scheduler"][1], runs["served_bits"][1]) == ("mine", alone.summary["served_bits"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--vary link.slots=2,0", "with link.slots=0"),
        ("--vary link.slot=2,3", "link.slots"),
        ("--vary link.slots=2,2", "twice"),
        ("--vary link.slots=2 --vary link.slots=3", "twice"),
        ("--vary link.slots=2,", "KEY=V1,V2"),
        ("--vary scheduler.grouping=maxcc,best", "best"),
        ("--vary scheduler.groupin=maxcc", "not an option of jopd"),
        ("--vary traffic.file=missing.csv", "does not exist"),
        ("--vary link.slots=2 --scheduler jopd --scheduler jopdd", "did you mean"),
        ("--vary link.slots=2 --seeds 0", "number of seeds"),
        ("--vary link.slots=1,2 --seeds 60000", "past the limit"),
        ("--vary link.slots=2 --workers 0", "workers"),
        ("--vary link.slots=2 --workers 2 --cluster tcp://127.0.0.1:1", "only one"),
        ("--case link.slots=2 --case link.slots=2", "twice"),
        ("--case link.slots=2,3", "KEY=VALUE,KEY=VALUE"),
        ("--case link.slots=2 --vary link.slots=3", "in one place"),
        ("--case link.slots=2,scheduler.name=oma", "apart from the cases"),
        ("--case link.slots=2 --case link.slot=3", "link.slots"),
        ("", "needs a key to vary"),
    ],
)
def test_every_combination_is_checked_before_anything_is_written(cli, tmp_path, flags, message):
    refusal = cli("sweep", *QUICK_FLAGS, *flags.split(), "--out", "a")
    assert refusal.code == 2 and message in refusal.err
    assert not (tmp_path / "a").exists()


@pytest.mark.slow
def test_a_failed_run_is_recorded_and_resume_does_only_that(cli, tmp_path, fragile):
    command = ["sweep", *QUICK_FLAGS, "--scheduler", fragile, "--vary", "scheduler.fault=raise,none"]
    command += ["--set", f"scheduler.marker={tmp_path / 'marker'}"]
    first = cli(*command, "--out", "a")
    runs = pd.read_parquet("a/runs.parquet")
    assert first.code == 1 and "1 of 2 runs failed" in first.err
    assert list(runs["complete"]) == [False, True] and np.isnan(runs["unmet_fraction"][0])
    assert "it [bold]broke" in runs["error"][0] and "it [bold]broke" in first.err
    assert "it [bold]broke" in (tmp_path / "a/report.html").read_text("utf-8")

    finished = snapshot(tmp_path / "a" / runs["folder"][1])
    assert cli(*command, "--out", "a", "--resume").code == cli(*command, "--out", "b").code == 0
    assert snapshot(tmp_path / "a" / runs["folder"][1]) == finished
    assert_same_study(tmp_path / "a", tmp_path / "b")


def test_a_study_in_which_every_run_fails_still_reports(cli, fragile):
    failure = cli("compare", *QUICK_FLAGS, "--scheduler", fragile, "--set", "scheduler.fault=raise")
    assert failure.code == 1 and "report.html" in failure.out


@pytest.mark.slow
def test_an_interrupted_study_resumes_and_may_grow(tmp_path):
    def interrupt(done, total):
        if done > 0.6 * total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(quick(), {"link.slots": [1, 2]}, out=tmp_path / "a", progress=interrupt)
    assert list(pd.read_parquet(tmp_path / "a/runs.parquet")["complete"]) == [True, False]
    assert "incomplete" in gather(tmp_path / "a").alerts[0]
    for folder in "ab":
        sweep(quick(), {"link.slots": [3, 1, 2]}, seeds=2, out=tmp_path / folder, resume=True)
    assert_same_study(tmp_path / "a", tmp_path / "b")


@pytest.mark.slow
def test_results_are_replaced_only_by_force_and_other_files_never(tmp_path):
    sweep(quick(), {"link.slots": [1, 2]}, out=tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before = snapshot(tmp_path)
    for scenario, values, resume, message in [
        (quick(), [1, 2], False, "already holds a study"),
        (quick(), [1], True, "not taken away"),
        (quick({"link.sic_error": 0.1}), [1, 2], True, "link.sic_error was 0.0"),
    ]:
        with pytest.raises(ValueError, match=message):
            sweep(scenario, {"link.slots": values}, out=tmp_path, resume=resume)
    with pytest.raises(ValueError, match="link.slots=0"):
        sweep(quick(), {"link.slots": [0]}, out=tmp_path, force=True)
    assert snapshot(tmp_path) == before
    compare(quick(), "oma", out=tmp_path, force=True)
    left = {path.name for path in tmp_path.glob("[!.]*")}
    assert left == {"notes.txt", "oma_seed-1", "report.html", "runs.parquet", "study.json"}


@pytest.mark.parametrize("name", ["report.html", "runs.parquet", "study.json"])
def test_a_users_file_is_not_replaced_even_by_force(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(ValueError, match="not part of a fairbeam study"):
        compare(quick(), out=tmp_path, force=True)
    assert (tmp_path / name).read_text() == "{}"


@pytest.mark.slow
def test_force_stays_inside_the_studys_folder(tmp_path):
    simulate(quick(), out=tmp_path / "other")
    compare(quick(), "oma", out=tmp_path / "a")
    description = json.loads((tmp_path / "a/study.json").read_text())
    (tmp_path / "a/study.json").write_text(json.dumps(description | {"folders": ["../other"]}))
    with pytest.raises(ValueError, match="damaged"):
        compare(quick(), "oma", out=tmp_path / "a", force=True)
    assert load(tmp_path / "other").summary["complete"]


@pytest.mark.slow
def test_a_list_of_cases_moves_keys_together(cli, tmp_path):
    cases = [{"link.beam_power_w": 30, "link.total_power_w": 100}, {"link.beam_power_w": 60}, {}]
    runs = sweep(quick({"link.total_power_w": 400}), cases)
    assert runs.iloc[:, :2].to_numpy().tolist() == [[30, 100], [60, 400], [120, 400]]
    assert list(runs["served_bits"]) == [simulate(quick(case)).summary["served_bits"] for case in cases]

    flags = ["--case", "link.beam_power_w=30,link.total_power_w=100", "--case", "link.beam_power_w=60"]
    done = cli("sweep", *QUICK_FLAGS, *flags, "--vary", "link.slots=2,3", "--out", "a")
    assert done.code == 0 and "binds" not in done.err
    assert list(pd.read_parquet("a/runs.parquet")["served_bits"][::2]) == list(runs["served_bits"][:2])
    assert cli("sweep", "--out", "a", "--resume").out == done.out


@pytest.mark.parametrize(
    ("key", "other", "bound"),
    [("beam_power_w", "total_power_w", 100), ("total_power_w", "beam_power_w", 480)],
)
def test_a_sweep_of_one_power_limit_says_where_the_other_binds(key, other, bound, caplog):
    sweep(quick(), {f"link.{key}": [bound / 2, bound, 1000, 2000]})
    (notice,) = [text for text in caplog.messages if "binds" in text]
    assert f"link.{other} stays at" in notice and f"above {bound} W" in notice
    assert notice.endswith(f"concerns (link.{key}=1000, jopd), (link.{key}=2000, jopd).")


@pytest.mark.slow
def test_a_notice_is_given_once_with_the_runs_that_it_concerns(cli, caplog):
    # Only the overloaded runs end with traffic in their queues.
    runs = sweep(quick(), {"traffic.mean_bps": [0, 4e8, 5e8]}, seeds=2)
    (queued,) = [text for text in caplog.messages if "still queued" in text]
    assert queued.startswith(f"{100 * runs['backlog_fraction'][2]:.3g} %")
    assert queued.endswith(
        "This concerns (traffic.mean_bps=400000000, jopd), (traffic.mean_bps=500000000, jopd); "
        "the numbers are for (traffic.mean_bps=400000000, jopd, seed 1)."
    )
    done = cli("compare", *QUICK_FLAGS, "--scheduler", "oma,jopd", "--seeds", 2)
    assert [(done.out + done.err).count(words) for words in ("was still queued at", "The buffer is")] == [
        1,
        1,
    ]


def test_an_object_is_told_that_it_misses_the_scenarios_options(caplog):
    compare(quick({"scheduler.grouping": "minpi"}), {"mine": create("jopd"), "named": "jopd"})
    assert sum("scheduler.grouping does not reach mine" in text for text in caplog.messages) == 1


@pytest.mark.parametrize("function", [simulate, compare, capacity])
def test_the_shared_options_are_listed_and_named_as_in_python(function):
    parameters = inspect.signature(function).parameters
    assert [parameters[name].default for name in ("out", "resume", "workers")] == [None, False, 1]
    assert "workers : int" in function.__doc__
    with pytest.raises(TypeError, match="'worker'"):
        function(quick(), worker=2)
    for options in ({"workers": 0}, {"workers": 2, "cluster": "a"}, {"resume": True}, {"progress": "yes"}):
        with pytest.raises(ValueError, match=next(iter(options))) as refusal:
            function(quick(), **options)
        assert "--" not in str(refusal.value)


@pytest.mark.parametrize(("function", "label"), [(simulate, "Simulating"), (capacity, "Searching")])
def test_progress_true_draws_a_bar_that_a_notebook_can_show(function, label, capsys):
    function(quick(), "oma", progress=True)
    _, first, *_, last = capsys.readouterr().err.split("\r")
    assert first == f"{label} {'·' * 30} 0 %" and last.rstrip() == f"{label} {'━' * 30} 100 %"


@pytest.mark.slow
def test_a_workers_notice_reaches_the_study(caplog):
    vary = {"link.phase_error_deg": [0, 5]}
    sweep(quick({"link.rate": "dvb-s2x"}), vary, workers=2)
    (frames,) = [text for text in caplog.messages if "lost in frames" in text]
    assert frames.endswith("This concerns (link.phase_error_deg=5, jopd).")


@pytest.mark.slow
def test_a_sampled_run_does_not_depend_on_the_load_at_which_its_prescan_was_shared():
    # A resumed study makes its pre-scan at another of its loads than an unbroken study does.
    scenario, loads = quick({"duration": "1d", "sampling.windows": 8}), [2.3e8, 3.1e8, 1.7e8]
    forwards, backwards = (sweep(scenario, {"traffic.mean_bps": loads[::way]}) for way in (1, -1))
    assert_same_figures(forwards, backwards[::-1].reset_index(drop=True))


def test_a_notice_about_hundreds_of_runs_stays_short():
    notices = StudyNotices(1, list(range(500)))
    for seed in range(1, 500):
        notices.add("oma", [seed], [f"{seed} % was lost."])
    assert notices.take_new() == [
        "1 % was lost. This concerns (oma, 499 of 500 seeds); the numbers are for (oma, seed 1)."
    ]
