"""What a user should know before a run: settings that do nothing, or less than they seem to."""

import logging
from collections.abc import Iterator

import numpy as np

from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.durations import format_duration
from fairbeam.simulator.scenario.sections import FileSection
from fairbeam.simulator.world.conditions import Conditions
from fairbeam.simulator.world.customers import Customers
from fairbeam.simulator.world.inputs import Inputs
from fairbeam.simulator.world.sites import Sites

logger = logging.getLogger(__name__)

_LONGEST_HONEST_BUFFER_S = 5.0


def give_notices(
    scenario: Scenario, sites: Sites, customers: Customers, timeline: dict[int, Conditions], inputs: Inputs
) -> list[str]:
    notices = [
        *_of_idle_settings(scenario, inputs),
        *of_buffer(scenario),
        *_of_places(scenario, sites, timeline),
    ]
    if inputs.channel is None:
        notices += _of_what_stays(scenario, customers, timeline)
    if scenario.format_version == 1:
        notices.append(
            'format_version = 1 keeps that release\'s defaults, scheduler.admission = "urgent" and '
            'weather.rain_curve = "lognormal". Leave the key out for the corrected ones.'
        )
    for notice in notices:
        logger.warning("%s", notice)
    return notices


def of_buffer(scenario: Scenario) -> Iterator[str]:
    buffer = scenario.traffic.max_wait_periods * scenario.period
    if scenario.traffic.max_wait_periods > 1 and buffer.total_seconds() > _LONGEST_HONEST_BUFFER_S:
        yield (
            f"The buffer is {format_duration(buffer)} long, which hides every shorter fade and burst: "
            'a real gateway drops traffic after about a second. For true losses set period = "20ms", '
            'traffic.max_wait = "600ms", step = "60s" and sampling.precision = 0.1.'
        )


def _of_idle_settings(scenario: Scenario, inputs: Inputs) -> Iterator[str]:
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
    if scenario.feeder.gateways and (scenario.weather.file or "weather" in given):
        yield "The gateways' fades come from weather.model, so they know nothing of the measured ones."


def _of_places(scenario: Scenario, sites: Sites, timeline: dict[int, Conditions]) -> Iterator[str]:
    terminals, wait = np.bincount(sites.beam), scenario.traffic.max_wait_periods
    for link in dict.fromkeys(conditions.link for conditions in timeline.values()):
        lit_share = min((link.lit_beams or len(terminals)) / len(terminals), 1)
        leaders = int(link.slots) * wait * lit_share
        places, crowd = leaders * link.group_size, terminals.max()
        if crowd > leaders:
            reach = (
                f"its places reach only {places:,.0f} within the longest wait, so steady traffic is lost"
                if crowd > places
                else f"only {leaders:,.0f} can lead a slot within the longest wait. The others must suit one "
                "as a partner, so steady traffic may be lost"
            )
            yield (
                f"Beam {terminals.argmax()} has {crowd:,} terminals, and {reach} at any load. Raise "
                f"link.slots to {int(np.ceil(crowd / leaders * int(link.slots))):,} or more."
            )
            return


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
    usual_peak = beams.file is None and beams.peak_gain_dbi == usual.beams.peak_gain_dbi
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
