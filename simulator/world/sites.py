"""The beams, and the terminals under them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fairbeam import channels, traces
from fairbeam.channels import MIN_ELEVATION_DEG, Beams
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.limits import MAX_BEAMS, MAX_TERMINALS, require_at_most
from fairbeam.simulator.world import streams

logger = logging.getLogger(__name__)

_MOST_NAMED = 3


@dataclass(frozen=True)
class Sites:
    name: list[str]
    beam: NDArray[np.int64]
    latitude_deg: NDArray[np.float64]
    longitude_deg: NDArray[np.float64]
    elevation_deg: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.name)


def build_antenna(scenario: Scenario) -> Beams:
    beams, satellite_deg = scenario.beams, scenario.satellite.longitude_deg
    if beams.file is None:
        return channels.BesselBeams(
            count=beams.count,
            centre_deg=beams.centre,
            satellite_longitude_deg=satellite_deg,
            peak_gain_dbi=beams.peak_gain_dbi,
            half_width_deg=beams.half_width_deg,
            spacing_deg=beams.spacing_deg,
        )
    pick = list(beams.pick) if beams.pick else None
    grid = traces.read_antenna(beams.file, pick, **beams.reader_settings())
    require_at_most(len(grid.names), MAX_BEAMS, "beams", "choose some with beams.pick")
    return channels.GridBeams(
        grid.latitude_deg, grid.longitude_deg, grid.gain_dbi, grid.phase_deg, satellite_deg
    )


def place_terminals(scenario: Scenario, antenna: Beams) -> Sites:
    if scenario.terminals.file is None:
        per_beam = scenario.terminals.per_beam
        require_at_most(antenna.count * per_beam, MAX_TERMINALS, "terminals", "lower terminals.per_beam")
        rng = streams.generator(scenario.seed, streams.TERMINALS)
        latitude, longitude, beam = channels.draw_terminals(antenna, per_beam, scenario.beams.edge_db, rng)
        names = [f"T{terminal}" for terminal in range(len(beam))]
        mend = "move beams.centre or satellite.longitude_deg"
    else:
        names, latitude, longitude, beam = _sites_from_file(scenario, antenna)
        require_at_most(len(names), MAX_TERMINALS, "terminals", "lower terminals.per_beam")
        mend = f"take such sites out of {scenario.terminals.file}, or move satellite.longitude_deg"
    elevation = channels.elevation_deg(latitude, longitude, scenario.satellite.longitude_deg)
    require_elevation(names, elevation, mend)
    return Sites(names, np.ascontiguousarray(beam, dtype=np.int64), latitude, longitude, elevation)


def require_elevation(names: Sequence[str], elevation_deg: NDArray[np.float64], mend: str) -> None:
    if complaint := _too_low(names, elevation_deg):
        raise ValueError(f"{complaint}, where the propagation models do not hold; {mend}")


def _too_low(names: Sequence[str], elevation_deg: NDArray[np.float64]) -> str:
    low = np.flatnonzero(elevation_deg < MIN_ELEVATION_DEG)
    if not len(low):
        return ""
    named = ", ".join(f"{names[site]} ({elevation_deg[site]:.1f} deg)" for site in low[:_MOST_NAMED])
    others = f" and {len(low) - _MOST_NAMED:,} more" if len(low) > _MOST_NAMED else ""
    return f"the satellite is below {MIN_ELEVATION_DEG:g} degrees of elevation from {named}{others}"


def _sites_from_file(
    scenario: Scenario, antenna: Beams
) -> tuple[list[str], NDArray[np.float64], NDArray[np.float64], NDArray[np.int64]]:
    """The first `per_beam` sites that each beam covers, in the file's order."""
    terminals = scenario.terminals
    assert terminals.file is not None
    table = traces.read_sites(terminals.file, **terminals.reader_settings())
    names = [str(name) for name in table["name"]]
    latitude, longitude = (
        table[column].to_numpy(dtype=float) for column in ("latitude_deg", "longitude_deg")
    )
    beam = channels.assign_beams(antenna, latitude, longitude, scenario.beams.edge_db)
    by_beam = [np.flatnonzero(beam == index)[: terminals.per_beam] for index in range(antenna.count)]
    kept = np.sort(np.concatenate(by_beam))

    outside = np.flatnonzero(beam < 0)
    elevation = channels.elevation_deg(
        latitude[outside], longitude[outside], scenario.satellite.longitude_deg
    )
    too_low = _too_low([names[site] for site in outside], elevation)
    too_low = f" ({too_low})" if too_low else ""
    if not len(kept):
        nearest = np.argmin(channels.distance_km(latitude, longitude, *antenna.centres_deg[0]))
        raise ValueError(
            f"{terminals.file}: no site is in the coverage of the beams{too_low}. The nearest is at "
            f"[{latitude[nearest]:.1f}, {longitude[nearest]:.1f}], and the beams lie around "
            f"[{antenna.centres_deg[:, 0].mean():.1f}, {antenna.centres_deg[:, 1].mean():.1f}]; "
            "set beams.centre and satellite.longitude_deg to cover them"
        )
    if len(kept) < len(names):
        logger.warning(
            f"%s: using {len(kept):,} of {len(names):,} sites; {len(outside):,} are outside the coverage%s "
            f"and {len(names) - len(kept) - len(outside):,} are past terminals.per_beam = %s.",
            terminals.file.name,
            too_low,
            terminals.per_beam,
        )
    return [names[site] for site in kept], latitude[kept], longitude[kept], beam[kept]
