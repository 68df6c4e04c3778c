"""What a user should know before a run: settings that do nothing, or less than they seem to."""

import logging
from collections.abc import Iterator

import numpy as np

from fairbeam.channels.arrays import Floats
from fairbeam.schedulers.registry import option_defaults
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.durations import format_duration
from fairbeam.simulator.scenario.sections import DEFAULT_POWER_PER_BEAM_W, FileSection
from fairbeam.simulator.world.budget import Budget
from fairbeam.simulator.world.conditions import Conditions
from fairbeam.simulator.world.customers import Customers
from fairbeam.simulator.world.inputs import Inputs
from fairbeam.simulator.world.sites import Sites

logger = logging.getLogger(__name__)

_LONGEST_HONEST_BUFFER_S = 5.0
_QPSK_FRAME_SYMBOLS = 32_490  # of a normal DVB-S2 frame, with its header
_PLAUSIBLE_SNR_DB = (-20.0, 60.0)


def give_notices(
    scenario: Scenario,
    sites: Sites,
    customers: Customers,
    timeline: dict[int, Conditions],
    budget: Budget,
    inputs: Inputs,
    others: list[str],
) -> list[str]:
    notices = [
        *others,
        *_of_idle_settings(scenario, customers, inputs),
        *of_buffer(scenario),
        *_of_slots(scenario, sites, timeline),
        *_of_frames(scenario, timeline[0]),
        *_of_power_limits(scenario, timeline[0]),
        *_of_format(scenario),
    ]
    if inputs.channel is None:
        notices += _of_what_stays(scenario, customers, timeline)
    else:
        notices += _of_own_channel(scenario, budget.links(timeline[0]).snr, inputs)
    for notice in notices:
        logger.warning("%s", notice)
    return notices


def of_unused_options(scenario: Scenario, plugin: object) -> list[str]:
    """A scheduler object is used as it was made, whatever the scenario's [scheduler] table says."""
    if not (options := scenario.scheduler.options):
        return []
    try:
        defaults = option_defaults(scenario.scheduler.name)
    except ValueError:  # The scheduler that the object replaces need not be installed.
        defaults = {}
    missed = [f"{name} = {value!r}" for name, value in options.items() if value != defaults.get(name)]
    notice = (
        f"The scheduler is an object ({type(plugin).__name__}), so it does not get the scenario's "
        f"[scheduler] options: {', '.join(missed)}. Pass them to it when you make it, or give the scheduler "
        "by name."
    )
    return [notice] if missed else []


def _of_format(scenario: Scenario) -> Iterator[str]:
    if scenario.format_version == 1:
        yield (
            'format_version = 1 keeps that release\'s defaults, scheduler.admission = "urgent" and '
            'weather.rain_curve = "lognormal". Leave the key out for the corrected ones.'
        )
    if (
        scenario.format_version < 3
        and scenario.link.has_modcods
        and scenario.link.noise_bandwidth == "occupied"
    ):
        yield (
            f"format_version = {scenario.format_version} counts the noise in the occupied band, which makes "
            f"Es/N0 {10 * np.log10(1 + scenario.link.roll_off):.1f} dB too low. Set link.noise_bandwidth = "
            '"symbol-rate" to correct it.'
        )


def of_buffer(scenario: Scenario) -> Iterator[str]:
    buffer = scenario.traffic.max_wait_periods * scenario.period
    if scenario.traffic.max_wait_periods > 1 and buffer.total_seconds() > _LONGEST_HONEST_BUFFER_S:
        yield (
            f"The buffer is {format_duration(buffer)} long, which hides every shorter fade and burst: "
            'a real gateway drops traffic after about a second. For true losses set period = "20ms", '
            'traffic.max_wait = "600ms", step = "60s" and sampling.precision = 0.1.'
        )


def _of_idle_settings(scenario: Scenario, customers: Customers, inputs: Inputs) -> Iterator[str]:
    given = {"terminals" if name == "sites" else name for name in inputs.given()}
    for name, section in scenario:
        if isinstance(section, FileSection) and section.file is None and name not in given:
            for key in dict.fromkeys((*section.reader_settings(), "unit", "pick", "columns", "clear_sky_db")):
                if getattr(section, key, None) is not None:
                    yield f"{name}.{key} does nothing without {name}.file."
    if left_over := scenario.duration % scenario.period:
        yield f"The last {format_duration(left_over)} of the duration is less than a period and is left out."
    if scenario.sampled and scenario.output.terminal_interval:
        yield "output.terminal_interval does nothing in a sampled run, where each window is one interval."
    if scenario.sampling.warm_up is not None and not scenario.sampled:
        yield "sampling.warm_up samples nothing without sampling.windows or sampling.precision."
    if not scenario.feeder.gateways and scenario.feeder != type(scenario.feeder)():
        yield "The feeder's keys do nothing without feeder.gateways."
    if scenario.link.hopping == "round-robin" and scenario.link.lit_beams is None:
        yield "link.hopping does nothing without link.lit_beams."
    link, usual = scenario.link, Scenario()
    if link.modcod_file is None and (link.modcod_threshold or link.modcod_efficiency):
        yield "link.modcod_threshold and link.modcod_efficiency do nothing without link.modcod_file."
    if not link.has_modcods and (link.overhead or link.symbol_rate_baud):
        yield (
            "The rates are Shannon's over the occupied band, with no roll-off or overhead taken off. For a "
            "real "
            'carrier\'s rates set link.rate = "dvb-s2x".'
        )
    if scenario.beams.file and scenario.beams.pattern != usual.beams.pattern:
        yield "beams.pattern does nothing with beams.file, whose measured pattern is used."
    has_spread = scenario.traffic.model == "diurnal" and not scenario.traffic.file and "traffic" not in given
    if scenario.traffic.spread != usual.traffic.spread and not has_spread:
        yield 'traffic.spread does nothing except with traffic.model = "diurnal" and no traffic file.'
    elif scenario.traffic.spread != usual.traffic.spread and not np.isnan(customers.mean_bps).any():
        yield "traffic.spread does nothing, since each terminal has a mean_bps. Use a class's spread."
    if scenario.feeder.gateways and (scenario.weather.file or "weather" in given):
        yield "The gateways' fades come from weather.model, so they know nothing of the measured ones."


def _of_slots(scenario: Scenario, sites: Sites, timeline: dict[int, Conditions]) -> Iterator[str]:
    terminals, wait = np.bincount(sites.beam), scenario.traffic.max_wait_periods
    for conditions in timeline.values():
        link, crowd = conditions.link, terminals.max()
        slots = int(link.slots) * wait * conditions.lit_share
        if conditions.scheduler.limited_by_slots and crowd > slots:
            reach = (
                f"its slots serve only {slots * link.group_size:,.0f} within the maximum queueing delay, so "
                "steady traffic is lost"
                if crowd > slots * link.group_size
                else f"only {slots:,.0f} slots within the maximum queueing delay. A terminal that is not "
                "chosen first is served only if it is paired with another, so steady traffic may be lost"
            )
            yield (
                f"Beam {terminals.argmax()} has {crowd:,} terminals, and {reach} at any load. Raise "
                f"link.slots to {int(np.ceil(crowd / slots * int(link.slots))):,} or more, or use tdm, which "
                "slots do not limit."
            )
            return


def _of_frames(scenario: Scenario, conditions: Conditions) -> Iterator[str]:
    link, colours = conditions.link, scenario.beams.colour_count
    symbols = scenario.period.total_seconds() * link.bandwidth_hz / colours / (1 + link.roll_off)
    is_precoded = link.precoder != "none" and colours < len(link.colour or ())
    slots = int(link.slots) if conditions.scheduler.limited_by_slots or is_precoded or link.lit_beams else 1
    if scenario.link.has_modcods and symbols / slots < _QPSK_FRAME_SYMBOLS:
        yield (
            f"A slot holds {symbols / slots:,.0f} symbols, and one DVB-S2 frame takes up to "
            f"{_QPSK_FRAME_SYMBOLS:,}, so no real carrier could follow this plan. "
            f"{'Lower link.slots, or l' if slots > 1 else 'L'}engthen period."
        )


def _of_power_limits(scenario: Scenario, conditions: Conditions) -> Iterator[str]:
    link, usual_w = conditions.link, Scenario().link.beam_power_w
    share_w = conditions.power_share_w
    if scenario.link.eirp_dbw is None and link.beam_power_w == usual_w:
        if share_w > usual_w:
            yield (
                f"link.total_power_w allows {share_w:.4g} W a beam, but link.beam_power_w still limits each "
                f"to {usual_w:g} W. Raise that too, or set link.eirp_dbw in place of both."
            )
        elif share_w < 0.9 * DEFAULT_POWER_PER_BEAM_W:
            yield (
                f"link.total_power_w gives each beam {share_w:.4g} W, but link.beam_power_w still lets one "
                f"take {min(usual_w, link.total_power_w):.4g} W, and link availability assumes that it does. "
                "If the beams cannot share their power, set link.eirp_dbw in place of both."
            )


def _of_own_channel(scenario: Scenario, snr: Floats, inputs: Inputs) -> Iterator[str]:
    snr_db = 10 * np.log10(np.median(snr[snr > 0])) if snr.any() else 0.0
    if not _PLAUSIBLE_SNR_DB[0] <= snr_db <= _PLAUSIBLE_SNR_DB[1]:
        yield (
            f"channel gives a median SNR of {snr_db:.0f} dB at full beam power. Each |h|^2 must be the SNR "
            "that one watt gives: divide the matrix by the square root of the noise power in watts over the "
            "whole band."
        )
    has_weather = scenario.weather.model != "clear" and not scenario.weather.file and inputs.weather is None
    if has_weather and inputs.sites is None and scenario.terminals.file is None:
        yield (
            "channel does not say where its terminals are, so they get random sites under the scenario's "
            "beams, "
            'and the rain of those sites. Give sites= too, or set weather.model = "clear".'
        )
    if scenario.link.lit_beams:
        yield "Beam hopping takes each beam's neighbours from the scenario's antenna, and not from channel."


def _of_what_stays(
    scenario: Scenario, customers: Customers, timeline: dict[int, Conditions]
) -> Iterator[str]:
    """One key was changed, and another that depends on it in nature has kept its default."""
    usual, terminals, beams = Scenario(), scenario.terminals, scenario.beams
    other_band = any(each.link.bandwidth_hz != usual.link.bandwidth_hz for each in timeline.values())
    fixed_noise = np.isnan(customers.noise_temperature_k).any()
    if other_band and fixed_noise and terminals.noise_dbw == usual.terminals.noise_dbw:
        yield (
            "The noise does not follow link.bandwidth_hz: terminals.noise_dbw is still that over 500 MHz. "
            "Set terminals.noise_temperature_k, with which it does."
        )
    usual_peak = (
        beams.file is None
        and scenario.link.eirp_dbw is None
        and beams.peak_gain_dbi == usual.beams.peak_gain_dbi
    )
    usual_gain = (customers.gain_dbi == usual.terminals.gain_dbi).any()
    if scenario.satellite.frequency_ghz != usual.satellite.frequency_ghz and usual_gain:
        yield (
            "The gains do not follow satellite.frequency_ghz: terminals.gain_dbi is that at 20 GHz. Set "
            "terminals.dish_m, with which it does; beams.peak_gain_dbi holds for the same width of beam."
        )
    if usual_peak and beams.half_width_deg != usual.beams.half_width_deg:
        peak_dbi = beams.peak_gain_dbi + 20 * np.log10(usual.beams.half_width_deg / beams.half_width_deg)
        yield (
            "The satellite's gain does not follow beams.half_width_deg. A beam of that width has about "
            f"beams.peak_gain_dbi = {peak_dbi:.1f}."
        )
