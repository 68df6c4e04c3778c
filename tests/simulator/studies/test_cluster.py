import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from shutil import copy
from types import SimpleNamespace

import pandas as pd
import pytest

from fairbeam.schedulers import create
from fairbeam.simulator import capacity, compare, simulate, sweep
from fairbeam.simulator.studies.workers import cluster as cluster_pool
from tests.simulator.helpers import TABLES, assert_same
from tests.simulator.studies.helpers import (
    QUICK_FLAGS,
    assert_same_figures,
    assert_same_study,
    quick,
    unimportable,
    wait_for,
    write_sites,
)

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow
HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and two workers, each a process in a folder of its own. Only the user can open `home`."""
    root = tmp_path_factory.mktemp("cluster")
    home, address_file, processes = root / "home", root / "address", []
    home.mkdir()

    def start(*arguments):
        folder = root / f"node-{len(processes)}"
        folder.mkdir()
        command = [sys.executable, HERE / "dask_node.py", address_file, *arguments]
        processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    def has_workers(count):
        """Starts those that are missing."""
        for _ in range(count + 1 - sum(process.poll() is None for process in processes)):
            start(home)
        return len(client.nthreads()) == count

    try:
        start()
        wait_for(address_file.exists)
        with distributed.Client(address_file.read_text(), set_as_default=False) as client:
            plugin = f"{copy(HERE / 'fragile.py', home)}:Fragile"
            yield SimpleNamespace(
                client=client,
                root=root,
                home=home,
                plugin=plugin,
                processes=processes,
                has_workers=has_workers,
            )
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_files_and_a_plugin_travel_and_the_results_come_back_the_same(cluster, cli, monkeypatch):
    wait_for(lambda: cluster.has_workers(2))
    monkeypatch.chdir(cluster.home)
    monkeypatch.setattr(cluster_pool, "PIECE_BYTES", 3000)
    write_sites(cluster.home / "sites.csv")
    times = pd.date_range("2026-01-01", periods=200, freq="10s")
    for number in (1, 2):
        Path(f"week{number}").mkdir()
        trace = pd.DataFrame({"time": times, "rate (Mbit/s)": range(900 * number, 900 * number + 200)})
        trace.to_csv(f"week{number}/traffic.csv", index=False)
    words = ["sweep", *QUICK_FLAGS, "--set", "traffic.mean_bps=", "--set", "terminals.file=sites.csv"]
    words += [
        "--vary",
        "traffic.file=week1/traffic.csv,week2/traffic.csv",
        "--scheduler",
        "fragile.py:Fragile",
    ]
    words += ["--vary", "scheduler.fault=none,raise"]

    assert cli(*words, "--out", "far", "--cluster", cluster.client.scheduler.address).code == 1
    assert cli(*words, "--out", "near").code == 1
    runs = pd.read_parquet("far/runs.parquet")
    assert list(runs["complete"]) == [True, False] * 2 and runs["arrived_bits"].nunique() == 2
    assert_same_study(cluster.home / "far", cluster.home / "near")
    assert not list(cluster.root.glob("node-*/scratch/**/fairbeam-*"))

    Path("far", runs["folder"][1], "notes.txt").write_text("mine")
    assert cli(*words, "--out", "far", "--cluster", cluster.client.scheduler.address, "--resume").code == 1
    assert Path("far", runs["folder"][1], "notes.txt").read_text() == "mine"


def test_a_sampled_runs_windows_go_to_the_cluster_with_its_files(cluster):
    wait_for(lambda: cluster.has_workers(2))
    keys = {"duration": "3h", "weather.model": "rain", "sampling.windows": 10}
    scenario = quick(keys | {"terminals.file": write_sites(cluster.home / "towns.csv")})
    far = simulate(scenario, cluster=cluster.client)
    assert_same(far, simulate(scenario), (*TABLES, "windows", "steps"))


def test_capacity_takes_a_client_and_leaves_it_open(cluster):
    wait_for(lambda: cluster.has_workers(2))
    found = capacity(quick(), "jopd", loss=0.05, seeds=2, cluster=cluster.client)
    pd.testing.assert_frame_equal(
        found.table, capacity(quick(), "jopd", loss=0.05, seeds=2).table, check_exact=True
    )
    assert cluster.client.status == "running"


def test_an_object_that_workers_cannot_import_is_one_error_and_ends_no_worker(cluster, monkeypatch):
    wait_for(lambda: cluster.has_workers(2))
    before = cluster.client.run(os.getpid)
    for scenario in (quick(), quick({"sampling.windows": 4}, duration="1h")):
        with pytest.raises(ValueError, match="cannot import the module only_here"):
            compare(scenario, unimportable(monkeypatch), seeds=3, cluster=cluster.client)
    runs = compare(quick(), {"jopd": create(cluster.plugin)}, cluster=cluster.client)
    assert_same_figures(runs, compare(quick(), "jopd"))
    assert cluster.client.run(os.getpid) == before


def test_a_worker_killed_in_mid_run_costs_no_result(cluster, tmp_path):
    wait_for(lambda: cluster.has_workers(2))
    marker = tmp_path / "marker"
    scenario = quick({"scheduler.name": cluster.plugin, "scheduler.marker": str(marker)})
    vary = {"scheduler.fault": ["hang", "none"]}
    with ThreadPoolExecutor(1) as thread:
        study = thread.submit(sweep, scenario, vary, cluster=cluster.client, out=cluster.home / "killed")
        wait_for(lambda: marker.exists() or study.done())
        victim = next(process for process in cluster.processes if process.pid == int(marker.read_text()))
        victim.kill()
        victim.wait()
        assert study.result(timeout=100)["complete"].all()
    sweep(scenario, vary, out=cluster.home / "calm")
    assert_same_study(cluster.home / "killed", cluster.home / "calm")


def test_a_worker_lost_while_its_results_are_fetched_costs_none(cluster, monkeypatch):
    wait_for(lambda: cluster.has_workers(2))
    fetch, victims = cluster_pool.ClusterPool._fetch, []

    def kill_then_fetch(pool, reply, folder):
        if not victims:
            process_id = cluster.client.run(os.getpid)[reply.worker]
            victims.append(next(process for process in cluster.processes if process.pid == process_id))
            victims[0].kill()
            victims[0].wait()
        fetch(pool, reply, folder)

    monkeypatch.setattr(cluster_pool.ClusterPool, "_fetch", kill_then_fetch)
    runs = compare(quick(), "oma", seeds=3, cluster=cluster.client, out=cluster.home / "fetched")
    assert victims
    assert_same_figures(runs, compare(quick(), "oma", seeds=3))


def test_a_run_that_kills_every_new_worker_fails_in_the_end(cluster):
    def has_ended():
        cluster.has_workers(1)
        return study.done()

    thread = ThreadPoolExecutor(1)
    vary = {"scheduler.fault": ["crash", "none"]}
    study = thread.submit(sweep, quick(), vary, cluster.plugin, cluster=cluster.client)
    wait_for(has_ended)
    runs = study.result()
    assert list(runs["complete"]) == [False, True] and "worker died" in runs["error"][0]


@pytest.mark.parametrize("scheme", ["tcp", "http"])
def test_an_address_where_nothing_answers_is_one_message(cli, tmp_path, monkeypatch, scheme):
    monkeypatch.setattr(cluster_pool, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"{scheme}://127.0.0.1:{unused.getsockname()[1]}"
        refusal = cli("compare", *QUICK_FLAGS, "--cluster", address, "--out", "a")
    assert refusal.code == 2 and f"no Dask scheduler answers at {address}" in refusal.err
    assert not (tmp_path / "a").exists()
