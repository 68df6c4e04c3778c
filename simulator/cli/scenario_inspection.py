"""What `fairbeam inspect SCENARIO` prints: each beam's link budget and load, and the cost of the run."""

from collections.abc import Iterator
from datetime import timedelta
from time import perf_counter
from typing import Any

import numpy as np

from fairbeam.channels.arrays import Floats
from fairbeam.channels.terminals import BOLTZMANN_J_K
from fairbeam.schedulers.contract.link import link_terms
from fairbeam.simulator.cli.console import print_rows
from fairbeam.simulator.engine.gateway import Gateway
from fairbeam.simulator.engine.hours import hours_table, spread_over_hours
from fairbeam.simulator.engine.opening import disk_gb, open_run
from fairbeam.simulator.engine.recording import Recorder
from fairbeam.simulator.engine.warm_up import simulated_periods, warm_ups
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.durations import format_duration, periods_until
from fairbeam.simulator.world.link_budget import budget_columns, carried_rates_bps
from fairbeam.simulator.world.preparation import Setup, prepare
from fairbeam.simulator.world.world import World

_TIMING_S = 0.5
_BEAMS_SIDE_BY_SIDE = 2
_LOAD_FROM = timedelta(days=7)
_MOST_LOAD_STEPS = 20_000
_UNSETTLED_SHARE = 0.6  # of a usual run's adaptive windows, which go on to their long warm-up


def print_inspection(scenario: Scenario) -> None:
    setup = prepare(scenario)
    with open_run(setup, None, tables=False) as (world, _):
        columns = budget_columns(setup, world.dry_air_db)
        beams = np.unique(setup.sites.beam).tolist()
        print_rows([["Link budget in dry weather, with every beam on at equal power and no precoder"]])
        for first in range(0, len(beams), _BEAMS_SIDE_BY_SIDE):
            shown = beams[first : first + _BEAMS_SIDE_BY_SIDE]
            header = ("", *(f"Beam {beam} {end}" for beam in shown for end in ("best", "worst")))
            print_rows([[""]])
            print_rows(_budget_lines(setup, columns, shown), header)
        print_rows([[""]])
        header = ("Beam", "Terminals", "Mean (Mbit/s)", "Busy hour (UTC)", "Then (Mbit/s)", "Utilisation")
        span = _load_span(setup)
        print_rows(_loads(world, span), header)
        print_rows([[""]])
        print_rows(_facts(world, span))


def _budget_lines(setup: Setup, columns: dict[str, Any], beams: list[int]) -> Iterator[tuple[str, ...]]:
    """The best and the worst site of a beam are those with the highest and the lowest C/(N+I)."""
    sites = []
    for beam in beams:
        own = np.flatnonzero(setup.sites.beam == beam)
        sites += [own[np.argmax(columns["c_ni_db"][own])], own[np.argmin(columns["c_ni_db"][own])]]
    link = setup.timeline[0].link
    rules = link_terms(link, setup.antenna.count).rules
    lines = {
        "Site": columns["name"],
        "Bandwidth (MHz)": rules.band_hz / 1e6,
        "Symbol rate (Msym/s)": rules.band_hz / (1 + link.roll_off) / 1e6
        if setup.scenario.link.has_modcods
        else "-",
        "EIRP towards the site (dBW)": columns["eirp_dbw"],
        "Path loss (dB)": columns["path_loss_db"],
        "Atmosphere and its noise (dB)": columns["atmosphere_db"],
        "G/T (dB/K)": columns["g_over_t_db"],
        "Boltzmann's constant (dBW/K/Hz)": 10 * np.log10(BOLTZMANN_J_K),
        "Noise bandwidth (dBHz)": 10 * np.log10(rules.noise * link.bandwidth_hz),
        "C/N (dB)": columns["c_n_db"],
        "C/I (dB)": columns["c_i_db"],
        "C/(N+I) (dB)": columns["c_ni_db"],
        "ACM margin (dB)": link.margin_db,
        "MODCOD": columns["modcod"],
        "Carrier's rate (Mbit/s)": columns["rate_bps"] / 1e6,
        "Fade margin (dB)": columns["fade_margin_db"],
    }
    for label, values in lines.items():
        cells = [values[site] if np.ndim(values) else values for site in sites]
        yield (
            label,
            *(
                cell[:20] if isinstance(cell, str) else f"{cell:,.2f}" if np.isfinite(cell) else "-"
                for cell in cells
            ),
        )


def _load_span(setup: Setup) -> range:
    scenario = setup.scenario
    most = min(periods_until(_LOAD_FROM, scenario.period), _MOST_LOAD_STEPS * scenario.clocks.step)
    return range(min(scenario.periods, most))


def _loads(world: World, span: range) -> Iterator[tuple[str, ...]]:
    setup = world.setup
    bits = np.zeros((24, len(setup.sites)))
    for edges, conditions in world.segments(span.start, span.stop):
        bits += spread_over_hours(setup, edges, world.policed(edges, world.mean_arrivals(edges, conditions)))
    hours = hours_table(setup, span, bits, carried_rates_bps(world))
    table = {name: np.reshape(values, (24, -1)).T for name, values in hours.items()}
    for beam, terminals in enumerate(np.bincount(setup.sites.beam, minlength=setup.antenna.count)):
        duration_s: Floats = np.where(table["duration_s"][beam] > 0, table["duration_s"][beam], np.inf)
        rate_bps = table["arrived_bits"][beam] / duration_s
        hour, has_failed = int(rate_bps.argmax()), beam in setup.timeline[0].failed_beams
        yield (
            str(beam),
            f"{terminals:,}",
            f"{table['arrived_bits'][beam].sum() / table['duration_s'][beam].sum() / 1e6:,.0f}",
            f"{hour:02d}:00",
            f"{rate_bps[hour] / 1e6:,.0f}",
            "failed" if has_failed else f"{100 * table['airtime_s'][beam, hour] / duration_s[hour]:.0f} %",
        )


def _facts(world: World, load_span: range) -> Iterator[tuple[str, str]]:
    setup = world.setup
    scenario, clocks, conditions = setup.scenario, setup.scenario.clocks, setup.timeline[0]
    dropped = len(setup.sites.listed) - len(setup.sites)
    yield "Terminals", f"{len(setup.sites):,}" + (f"; sites left out: {dropped:,}" if dropped else "")
    peak_dbi, most_w = (
        setup.antenna.peak_gains_dbi.max(),
        min(conditions.link.beam_power_w, conditions.link.total_power_w),
    )
    equal_dbw, most_dbw = peak_dbi + 10 * np.log10([conditions.equal_power_w, most_w])
    eirp = f"{equal_dbw:.1f} dBW at a beam's peak, from {conditions.equal_power_w:.4g} W"
    if most_dbw > equal_dbw + 0.05:
        eirp += f". Link availability assumes {most_dbw:.1f} dBW, the most that link.beam_power_w allows"
    yield "EIRP", eirp
    if scenario.weather.model == "rain" and setup.measured_fades is None:
        yield (
            "Weather",
            'Rain alone, which overstates availability. weather.model = "total" adds gas and cloud',
        )
    length = format_duration(len(load_span) * scenario.period)
    utilisation = f"The airtime that the first {length} of traffic needs in dry weather"
    yield (
        "Utilisation",
        utilisation + (", with an ideal precoder" if conditions.link.precoder != "none" else ""),
    )
    buffer, period = format_duration(clocks.wait * scenario.period), format_duration(scenario.period)
    yield "Buffer", f"{buffer}: {clocks.wait:,} periods of {period}"
    rows, (period_s, step_s) = setup.table_rows(), _pace_s(world)
    work, time_s = f"{clocks.periods:,} periods", clocks.periods * period_s
    if scenario.sampled:
        windows = rows["periods"] // clocks.measured
        work += f", from {'up to' if scenario.sampling.windows else 'perhaps'} {windows:,} windows"
        tries = [simulated_periods(each) + clocks.measured for each in warm_ups(scenario, clocks.periods)]
        time_s = windows * (tries[0] + _UNSETTLED_SHARE * sum(tries[1:])) * period_s + clocks.steps * step_s
    size_mb = 1e3 * disk_gb(rows)
    time = format_duration(timedelta(seconds=max(float(f"{time_s:.2g}") // 1, 1)))
    yield "Run", f"{work}: about {time} on one core, and {float(f'{max(size_mb, 1):.2g}'):,.0f} MB"


def _pace_s(world: World) -> tuple[float, float]:
    """The time of a period and of a step of the pre-scan, from a moment's trial of each."""
    clocks = world.setup.scenario.clocks
    gateway = Gateway(world, Recorder(world.setup, range(clocks.periods)))
    gateway.run(1)  # The first period loads the kernels.
    started_s = perf_counter()
    while gateway.period < clocks.periods and perf_counter() - started_s < _TIMING_S:
        gateway.run(2 * gateway.period)
    period_s, started_s = (perf_counter() - started_s) / max(gateway.period - 1, 1), perf_counter()
    end = min(4 * world.block * clocks.step, clocks.periods)
    for edges, conditions in world.segments(0, end):
        world.fades.slow.bounds(edges)
        world.mean_arrivals(edges, conditions)
    return period_s, (perf_counter() - started_s) * clocks.step / end
