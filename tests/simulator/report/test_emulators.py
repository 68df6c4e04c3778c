"""Traces of a terminal whose link goes into outage 10 s into a stretch of 20 s."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fairbeam.simulator import replay, simulate
from tests.simulator.analysis import known

pytestmark = pytest.mark.slow

NAME = "S0\ntouch made; $(touch made) `touch made`"
STORM = {"centre": [48.5, 8.0], "radius_km": 30, "fade_db": 60}
CHANGE = r"^tc .* root netem limit (\d+) delay (\S+)ms loss (\S+)% rate (\d+)bit\nsleep (\S+)$"


@pytest.fixture(scope="module", params=["tdm", "jopd"])
def run(request, tmp_path_factory):
    """Under jopd with one slot the terminal waits for its turns."""
    folder = tmp_path_factory.mktemp("trace")
    sites = known.SITES.assign(name=[NAME, *known.SITES["name"][1:]])
    sites.to_parquet(folder / "sites.parquet")
    settings = {"terminals.file": str(folder / "sites.parquet"), "scheduler.name": request.param}
    settings |= {"period": "20ms", "step": "1s", "duration": "30s", "traffic.max_wait_periods": 30}
    settings |= {"link.bandwidth_hz": 10e6, "link.slots": 1, "traffic.mean_bps": 1e6, "terminals.classes": []}
    settings |= {"events": [{"at": "15s", "set": {"weather.storms": [STORM]}}]}
    results = simulate(known.scenario(settings), out=folder / "run")
    return results, replay(results, "5s", "20s", greedy=0).totals["served_bits"][0]


def trace(cli, run, kind, *more):
    flags = ["--terminal", "0", "--at", "5s", "--duration", "20s", "--format", kind, "--out", "trace"]
    return cli("trace", run[0].folder, *flags, *more)


def test_csv_has_the_replays_bits_the_outage_and_the_propagation(cli, run):
    assert trace(cli, run, "csv").code == 0
    rows = pd.read_csv("trace")
    assert rows["rate_bps"].sum() * 0.02 == pytest.approx(run[1]) and run[1] > 1e7
    assert not rows["loss_fraction"][:470].any() and rows["loss_fraction"][500:].eq(1).all()
    # The law of cosines, for a site at 48.5 N, 8 E.
    cosine = np.cos(np.radians(48.5)) * np.cos(np.radians(8 - run[0].scenario.satellite.longitude_deg))
    range_km = np.sqrt(6371**2 + 42164**2 - 2 * 6371 * 42164 * cosine)
    assert rows["delay_s"].min() == pytest.approx(2 * range_km / 299_792, rel=0.001)


def test_mahimahi_gets_rising_milliseconds_that_last_through_the_outage(cli, run):
    assert trace(cli, run, "mahimahi").code == 0
    times_ms = np.array([int(line) for line in Path("trace").read_text().splitlines()])
    assert len(times_ms) * 1504 * 8 == pytest.approx(run[1], rel=0.001)
    assert (np.diff(times_ms) >= 0).all() and times_ms[-2] <= 10_000 and times_ms[-1] == 20_000


def test_the_netem_script_sets_no_rate_of_0_and_keeps_the_name_in_a_comment(cli, run, tmp_path):
    assert trace(cli, run, "netem").code == 0
    steps = np.array(re.findall(CHANGE, Path("trace").read_text(), re.MULTILINE), float)
    limit, delay_ms, loss, rate_bps, seconds = steps.T
    assert seconds.sum() == pytest.approx(20) and rate_bps.min() > 0
    assert (rate_bps * seconds)[loss < 100].sum() == pytest.approx(run[1], rel=0.01)
    assert not loss[:94].any() and (loss[100:] == 100).all()
    assert (limit * 1500 * 8 > rate_bps * delay_ms / 1e3).all()
    if shutil.which("sh"):
        for name in ("tc", "sleep"):  # Stand-ins, so that no interface is touched.
            (tmp_path / name).write_text(f'#!/bin/sh\necho {name} "$@"\n')
            (tmp_path / name).chmod(0o755)
        path = {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
        calls = subprocess.run(["sh", "trace", "x0"], env=path, capture_output=True, text=True, check=True)
        assert calls.stdout.splitlines()[-1] == "tc qdisc del dev x0 root" and not Path("made").exists()


def test_mistakes_and_large_outputs_are_refused_before_anything_is_written(cli):
    run = (
        simulate(
            known.scenario({"terminals.classes": [], "terminals.per_beam": 2, "sampling.windows": 4}), out="a"
        ),
        0,
    )
    assert "past the limit of 30,000,000" in trace(cli, run, "mahimahi", "--duration", "50min").err
    assert "csv, netem or mahimahi" in trace(cli, run, "pcap").err
    assert "no terminal 'x'" in trace(cli, run, "csv", "--terminal", "x").err and not Path("trace").exists()
    Path("trace").write_text("mine")
    assert "--force" in trace(cli, run, "csv").err and Path("trace").read_text() == "mine"
