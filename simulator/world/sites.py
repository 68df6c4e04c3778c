"""The terminals under the beams."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fairbeam import channels, traces
from fairbeam.channels import MIN_ELEVATION_DEG, Beams
from fairbeam.channels.arrays import Floats, Integers
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.limits import MAX_TERMINALS, require_at_most
from fairbeam.simulator.world import streams

logger = logging.getLogger(__name__)

_MOST_NAMED = 3
_PLACE = ("latitude_deg", "longitude_deg")
_OUTSIDE, _PAST_PER_BEAM, _TOO_LOW = "outside the coverage", "past terminals.per_beam", "satellite too low"


@dataclass(frozen=True)
class Sites:
    name: list[str]
    beam: Integers
    latitude_deg: Floats
    longitude_deg: Floats
    elevation_deg: Floats
    listed: list[str]  # the names before any site was dropped
    row: Integers  # of each terminal among those
    label: str = ""  # of the file
    extras: dict[str, Any] = field(default_factory=dict)  # its other columns
    dropped: dict[str, Any] | None = None  # the columns of the table of that name

    def __len__(self) -> int:
        return len(self.name)

    @property
    def height_m(self) -> Floats:
        """NaN where the map's is used."""
        return np.asarray(self.extras.get("height_m", np.full(len(self), np.nan)), dtype=float)

    def origin_of(self, terminal: Any) -> str:
        """For a message."""
        line = f"{self.label}, line {self.extras['line'][terminal]}: " if "line" in self.extras else ""
        return f"{line}terminal {self.name[terminal]}"


def place_terminals(scenario: Scenario, antenna: Beams, frame: Any = None, channel: Any = None) -> Sites:
    """`frame` replaces terminals.file. A `channel` says how many there are, and which beam serves each."""
    beam = None if channel is None else np.abs(channel).argmax(axis=1)
    if frame is None and scenario.terminals.file is None:
        sites, remedy = _drawn(scenario, antenna, beam), "move beams.centre or satellite.longitude_deg"
    else:
        sites = _listed(scenario, antenna, frame, beam)
        require_at_most(len(sites), MAX_TERMINALS, "terminals", "lower terminals.per_beam")
        remedy = f"take such sites out of {sites.label}, or move satellite.longitude_deg"
    require_elevation(sites.name, sites.elevation_deg, remedy)
    return sites


def _drawn(scenario: Scenario, antenna: Beams, wanted: Integers | None) -> Sites:
    per_beam = scenario.terminals.per_beam if wanted is None else int(np.bincount(wanted).max())
    require_at_most(antenna.count * per_beam, MAX_TERMINALS, "terminals", "lower terminals.per_beam")
    rng = streams.generator(scenario.seed, streams.TERMINALS)
    latitude, longitude, beam = channels.draw_terminals(antenna, per_beam, scenario.beams.edge_db, rng)
    if wanted is not None:
        rank = (
            np.cumsum(wanted[:, None] == np.arange(antenna.count), axis=0)[np.arange(len(wanted)), wanted] - 1
        )
        latitude, longitude, beam = (each[wanted * per_beam + rank] for each in (latitude, longitude, beam))
    names = [f"T{terminal}" for terminal in range(len(beam))]
    elevation = channels.elevation_deg(latitude, longitude, scenario.satellite.longitude_deg)
    return Sites(names, beam, latitude, longitude, elevation, names, np.arange(len(names)))


def require_elevation(names: Sequence[str], elevation_deg: Floats, remedy: str) -> None:
    if complaint := _too_low(names, elevation_deg):
        raise ValueError(f"{complaint}, where the propagation models do not hold; {remedy}")


def _too_low(names: Sequence[str], elevation_deg: Floats) -> str:
    low = np.flatnonzero(elevation_deg < MIN_ELEVATION_DEG)
    if not len(low):
        return ""
    named = ", ".join(f"{names[site]} ({elevation_deg[site]:.1f} deg)" for site in low[:_MOST_NAMED])
    others = f" and {len(low) - _MOST_NAMED:,} more" if len(low) > _MOST_NAMED else ""
    return f"the satellite is below {MIN_ELEVATION_DEG:g} degrees of elevation from {named}{others}"


def _listed(scenario: Scenario, antenna: Beams, frame: Any, beam: Integers | None) -> Sites:
    """The first `per_beam` sites that each beam covers, in the file's order."""
    terminals = scenario.terminals
    source, label = (terminals.file, str(terminals.file)) if frame is None else (frame, "the sites frame")
    table = traces.read_sites(source, extras=True, columns=terminals.columns, **terminals.reader_settings())
    if frame is None:
        logger.info("Read %s", table.attrs["summary"])
    names = [str(name) for name in table["name"]]
    latitude, longitude = (table[column].to_numpy(dtype=float) for column in _PLACE)
    if beam is None:
        beam = channels.assign_beams(antenna, latitude, longitude, scenario.beams.edge_db)
        if table.attrs.get("order_guessed") and (beam < 0).all():
            swapped = channels.assign_beams(
                antenna, longitude.clip(-90, 90), latitude, scenario.beams.edge_db
            )
            if (swapped >= 0).any() and np.abs(longitude).max() <= 90:
                logger.warning(
                    "%s is read with the longitude first: only so is any site under the beams.", label
                )
                latitude, longitude, beam = longitude, latitude, swapped
        by_beam = [np.flatnonzero(beam == index)[: terminals.per_beam] for index in range(antenna.count)]
        kept = np.sort(np.concatenate(by_beam))
    elif len(beam) == len(names):
        kept = np.arange(len(names))
    else:
        raise ValueError(
            f"channel has {len(beam):,} rows and {label} {len(names):,} sites; give a row for each"
        )

    elevation = channels.elevation_deg(latitude, longitude, scenario.satellite.longitude_deg)
    outside, left = np.flatnonzero(beam < 0), np.setdiff1d(np.arange(len(names)), kept)
    too_low = _too_low([names[site] for site in outside], elevation[outside])
    too_low = f" ({too_low})" if too_low else ""
    if not len(kept):
        nearest = np.argmin(channels.distance_km(latitude, longitude, *antenna.centres_deg[0]))
        raise ValueError(
            f"{label}: no site is in the coverage of the beams{too_low}. The nearest is at "
            f"[{latitude[nearest]:.1f}, {longitude[nearest]:.1f}], and the beams lie around "
            f"[{antenna.centres_deg[:, 0].mean():.1f}, {antenna.centres_deg[:, 1].mean():.1f}]; "
            "set beams.centre and satellite.longitude_deg to cover them"
        )
    if len(left):
        logger.warning(
            f"%s: using {len(kept):,} of {len(names):,} sites; {len(outside):,} are outside the coverage%s "
            f"and {len(left) - len(outside):,} are past terminals.per_beam = %s. The results' dropped_sites "
            "lists them, starting with %s.",
            Path(label).name,
            too_low,
            terminals.per_beam,
            ", ".join(names[site] for site in left[:_MOST_NAMED]),
        )
    unseen = elevation[left] < MIN_ELEVATION_DEG
    reasons = np.select([beam[left] >= 0, unseen], [_PAST_PER_BEAM, _TOO_LOW], _OUTSIDE)
    return Sites(
        [names[site] for site in kept],
        beam[kept],
        latitude[kept],
        longitude[kept],
        elevation[kept],
        listed=names,
        row=kept,
        label=label,
        extras={key: table[key].to_numpy()[kept] for key in table if key not in ("name", *_PLACE)},
        dropped={
            "name": [names[site] for site in left],
            "latitude_deg": latitude[left],
            "longitude_deg": longitude[left],
            "reason": reasons,
        },
    )
