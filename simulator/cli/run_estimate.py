"""What `fairbeam inspect SCENARIO` prints: a run's link budget, load and cost, before it runs."""

from collections.abc import Iterator
from datetime import timedelta
from time import perf_counter

import numpy as np

from fairbeam.simulator.cli.console import print_rows
from fairbeam.simulator.engine.compiling import announcing_compilation
from fairbeam.simulator.engine.destination import disk_gb
from fairbeam.simulator.engine.gateway import Gateway, run_until
from fairbeam.simulator.engine.recording import Recorder
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.durations import format_duration
from fairbeam.simulator.world.budget import LOWEST_MODCOD_DB, rough_rate_bps
from fairbeam.simulator.world.preparation import Setup, prepare
from fairbeam.simulator.world.world import World

_TIMING_S = 0.5


def print_outlook(scenario: Scenario) -> None:
    setup = prepare(scenario)
    load_bps, capacity_bps = _load_and_capacity_bps(setup)
    header = ("Beam", "Sites", "Clear-sky SNR (dB)", "Least margin (dB)", "Load (Mbit/s)", "Rough capacity")
    print_rows(_beams(setup, load_bps, capacity_bps), header)
    print_rows([[""]])
    print_rows(_facts(setup, load_bps, capacity_bps))


def _load_and_capacity_bps(setup: Setup) -> tuple[np.ndarray, np.ndarray]:
    """By beam. The capacity is for this mix of terminals, one at a time, with no interference or rain."""
    conditions, beam, beams = setup.timeline[0], setup.sites.beam, setup.antenna.count
    link, scenario, customers = conditions.link, setup.scenario, setup.customers
    mean_bps = np.where(np.isnan(customers.mean_bps), scenario.traffic.target_bps or 0.0, customers.mean_bps)
    if hasattr(setup.traffic, "bits_between"):
        length_s = scenario.periods * scenario.period.total_seconds()
        mean_bps = setup.traffic.bits_between(np.array([0, scenario.periods]))[0] / length_s
    mean_bps = mean_bps * (1 if conditions.traffic_factor is None else conditions.traffic_factor)
    mean_bps = np.minimum(mean_bps, customers.peak_bps)
    lit = link.lit_beams or beams
    power_share = min(link.total_power_w / lit, link.beam_power_w) / min(
        link.total_power_w, link.beam_power_w
    )
    rate_bps = rough_rate_bps(link, _sinr(setup, power_share))
    mix = mean_bps + 1e-9  # Idle terminals count alike.
    with np.errstate(invalid="ignore"):
        capacity_bps = np.bincount(beam, mix, beams) / np.bincount(beam, mix / rate_bps, beams) * lit / beams
    capacity_bps[list(conditions.failed_beams)] = 0
    return np.bincount(beam, mean_bps, beams), np.nan_to_num(capacity_bps)


def _self_noise(setup: Setup) -> float:
    feeder = setup.scenario.feeder
    return setup.timeline[0].distortion + bool(feeder.gateways) * 10 ** (-feeder.snr_db / 10)


def _sinr(setup: Setup, power_share: float) -> np.ndarray:
    snr = setup.budget.snr(setup.timeline[0].link) * power_share
    return snr / (1 + snr * _self_noise(setup))


def _beams(setup: Setup, load_bps: np.ndarray, capacity_bps: np.ndarray) -> Iterator[tuple[str, ...]]:
    conditions = setup.timeline[0]
    snr_db = 10 * np.log10(setup.budget.snr(conditions.link))
    margin_db = 10 * np.log10(_sinr(setup, 1.0)) - LOWEST_MODCOD_DB - conditions.link.margin_db
    for beam in range(setup.antenna.count):
        own = setup.sites.beam == beam
        budget = ["failed" if own.any() else "-", "-"]
        if own.any() and beam not in conditions.failed_beams:
            budget = [f"{snr_db[own].min():.1f} to {snr_db[own].max():.1f}", f"{margin_db[own].min():.1f}"]
        yield (
            str(beam),
            f"{own.sum():,}",
            *budget,
            f"{load_bps[beam] / 1e6:,.0f}",
            f"{capacity_bps[beam] / 1e6:,.0f}",
        )


def _facts(setup: Setup, load_bps: np.ndarray, capacity_bps: np.ndarray) -> Iterator[tuple[str, str]]:
    scenario, clocks, link = setup.scenario, setup.scenario.clocks, setup.timeline[0].link
    fade_db = setup.budget.deepest_fade_db(link, setup.budget.snr(link), _self_noise(setup))
    dropped = len(setup.sites.listed) - len(setup.sites)
    yield "Terminals", f"{len(setup.sites):,}" + (f"; sites left out: {dropped:,}" if dropped else "")
    least_db, most_db = max(fade_db.min(), 0), max(fade_db.max(), 0)
    yield "Margin", "over the lowest MODCOD, alone at full power"
    yield "Links go down", f"at fades of {least_db:.1f} to {most_db:.1f} dB"
    share = load_bps.sum() / max(capacity_bps.sum(), 1)
    yield "Mean load", f"{100 * share:.0f} % of the rough capacity, which leaves out interference and rain"
    buffer, period = format_duration(clocks.wait * scenario.period), format_duration(scenario.period)
    yield "Buffer", f"{buffer}: {clocks.wait:,} periods of {period}"
    rows = setup.table_rows()
    with announcing_compilation():
        period_s, step_s = _pace_s(setup)
    work, time_s = f"{clocks.periods:,} periods", clocks.periods * period_s
    if scenario.sampled:
        windows = rows["periods"] // clocks.measured
        work += f", from {'up to' if scenario.sampling.windows else 'perhaps'} {windows:,} windows"
        time_s = windows * (clocks.warm_up + clocks.measured) * period_s + clocks.steps * step_s
    size_mb = 1e3 * disk_gb(rows)
    time = format_duration(timedelta(seconds=max(float(f"{time_s:.2g}") // 1, 1)))
    yield "Run", f"{work}: about {time} on one core, and {float(f'{max(size_mb, 1):.2g}'):,.0f} MB"


def _pace_s(setup: Setup) -> tuple[float, float]:
    """The time of a period and of a step of the pass, from a moment's trial of each."""
    world = World(setup)
    gateway = Gateway(world, Recorder(setup, range(setup.scenario.periods), None, 1))
    env = gateway.start()
    periods = env.process(gateway.run_periods(env))
    run_until(env, env.timeout(0.25))  # The first period loads the kernels.
    started_s = perf_counter()
    while periods.is_alive and perf_counter() - started_s < _TIMING_S:
        run_until(env, env.timeout(gateway.period))
    period_s, started_s = (perf_counter() - started_s) / max(gateway.period - 1, 1), perf_counter()
    clocks = setup.scenario.clocks
    end = min(4 * world.block * clocks.step, clocks.periods)
    for edges, conditions in world.segments(0, end):
        world.fades.slow.bounds(edges)
        world.mean_arrivals(edges, conditions)
    return period_s, (perf_counter() - started_s) * clocks.step / end
