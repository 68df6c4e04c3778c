"""The scenario's antenna, and the colour of each of its beams."""

import logging
from typing import Any

import numpy as np

from fairbeam import channels, traces
from fairbeam.channels import Beams
from fairbeam.channels.antennas.colours import colour_by_coupling
from fairbeam.channels.arrays import Integers
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.limits import MAX_BEAMS, require_at_most

logger = logging.getLogger(__name__)

_FREQUENCY_TOLERANCE = 0.01


def build_antenna(scenario: Scenario) -> Beams:
    beams, satellite = scenario.beams, scenario.satellite
    if beams.file is None:
        return channels.BesselBeams(
            count=beams.count,
            centre_deg=beams.centre,
            satellite_longitude_deg=satellite.longitude_deg,
            peak_gain_dbi=beams.peak_gain_dbi,
            half_width_deg=beams.half_width_deg,
            spacing_deg=beams.spacing_deg,
            pattern=beams.pattern,
            surround=beams.surround,
        )
    grid = _read(scenario, list(beams.pick) if beams.pick else None)
    logger.info("Read %s", grid.summary)
    require_at_most(len(grid.names), MAX_BEAMS, "beams", "choose some with beams.pick")
    for stated_ghz in grid.frequencies_ghz:
        if abs(stated_ghz / satellite.frequency_ghz - 1) > _FREQUENCY_TOLERANCE:
            logger.warning(
                f"%s holds a pattern at {stated_ghz:g} GHz, and satellite.frequency_ghz is "
                f"{satellite.frequency_ghz:g}. The pattern is used as it is; check that both are right.",
                beams.file.name,
            )
    antenna = _measured(scenario, grid, slice(None))
    if beams.surround:
        whole = _read(scenario, None) if beams.pick else grid
        if not (others := np.flatnonzero(~np.isin(whole.names, grid.names))).size:
            raise ValueError(
                "with beams.file, the surrounding beams are those that beams.pick leaves out, and it leaves "
                "out none; pick the beams to simulate, or set beams.surround = 0"
            )
        antenna.surrounding = _measured(scenario, whole, others)
    return antenna


def _read(scenario: Scenario, pick: Any) -> Any:
    beams, longitude_deg = scenario.beams, scenario.satellite.longitude_deg
    assert beams.file is not None
    return traces.read_antenna(
        beams.file,
        pick,
        satellite_longitude_deg=longitude_deg,
        pointing_deg=beams.centre,
        **beams.reader_settings(),
    )


def _measured(scenario: Scenario, grid: Any, chosen: Any) -> Beams:
    phase_deg = None if grid.phase_deg is None else grid.phase_deg[chosen]
    return channels.GridBeams(
        grid.latitude_deg,
        grid.longitude_deg,
        grid.gain_dbi[chosen],
        phase_deg,
        scenario.satellite.longitude_deg,
    )


def beam_colours(scenario: Scenario, antenna: Beams, channel: Any, beam: Integers) -> list[int]:
    """`channel` is the caller's matrix, if there is one, and `beam` each terminal's beam."""
    colours, count = scenario.beams.colours, antenna.count
    if not isinstance(colours, int):
        if len(colours) != count:
            raise ValueError(
                f"beams.colours lists {len(colours)} colours for {count} beams; give one for each"
            )
        return list(colours)
    if colours > count:
        raise ValueError(
            f"beams.colours is {colours}, but there are only {count} beams to use them; lower beams.colours, "
            "and give one beam's band as link.symbol_rate_baud and its interference as link.c_i_db"
        )
    # Stored runs of earlier formats were coloured by the lattice, and must resume in the same way.
    if channel is not None and colours > 1 and scenario.format_version >= 3:
        return colour_by_coupling(channel, beam, colours).tolist()
    return antenna.colours(colours).tolist()
