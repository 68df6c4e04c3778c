import logging
import re
from pathlib import Path
from typing import Annotated

import typer

from fairbeam.simulator.cli import options
from fairbeam.simulator.cli.console import print_rows, progress_bar

_KEYS = (
    "seed",
    "start",
    "format_version",
    "weather.model",
    "weather.rain_curve",
    "weather.seasons",
    "satellite.longitude_deg",
    "satellite.frequency_ghz",
    "terminals.gain_dbi",
    "terminals.dish_m",
)


def command(
    sites: Annotated[
        list[str],
        typer.Option(
            "--site",
            metavar="LAT,LON[,HEIGHT_M]",
            help="Degrees north and east, and metres above the sea. May be repeated.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .parquet or .csv file.")],
    duration: Annotated[str | None, typer.Option(metavar="TIME", help="How long.  [default: 1y]")] = None,
    step: Annotated[
        str | None, typer.Option(metavar="TIME", help="The time between rows.  [default: 60s]")
    ] = None,
    seed: options.Seed = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help=f"A scenario key: {', '.join(_KEYS)}."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a series of fades, in dB, for some sites."""
    from fairbeam.simulator.engine.compiling import announcing_compilation
    from fairbeam.simulator.engine.weather_series import parse_site, write_weather
    from fairbeam.simulator.scenario.toml_files import parse_assignment

    places = [parse_site(site) for site in sites]
    try:
        defaults = ["duration=1y", "period=60s"]
        scenario = options.build_scenario(
            None, defaults + (settings or []), duration=duration, period=step, seed=seed
        )
    except ValueError as error:
        raise ValueError(re.sub(r"\bperiod(s?)\b", r"step\1", str(error))) from None
    for key, _ in map(parse_assignment, settings or ()):
        if key not in (*_KEYS, "duration", "period"):
            logging.getLogger(__name__).warning(
                "%s has no effect on the series; these do: %s.", key, ", ".join(_KEYS)
            )
    if out.exists() and not force:
        raise ValueError(f"{out} exists; choose another --out, or add --force to replace it")

    with announcing_compilation(), progress_bar("Making weather") as progress:
        rows = write_weather(scenario, places, out, progress)
    print_rows(
        [
            (name, f"{elevation:.1f} deg", f"{mean:.2f} dB", f"{worst:.1f} dB")
            for name, elevation, mean, worst in rows
        ],
        header=("Column", "Elevation", "Mean fade", "Worst fade"),
    )
    print_rows([[f"Wrote {scenario.periods:,} rows to {out}."]])
