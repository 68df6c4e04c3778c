"""`fairbeam inspect`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from fairbeam.simulator.cli.options import Example, Settings, Work


class FileKind(StrEnum):
    TRAFFIC = "traffic"
    SITES = "sites"
    FADES = "fades"
    ANTENNA = "antenna"
    MODCODS = "modcods"


def command(
    file: Annotated[
        Path | None,
        typer.Argument(
            help="A scenario (.toml), or a file of traffic, sites, fades, antenna patterns or MODCODs."
        ),
    ] = None,
    example: Example = None,
    settings: Settings = None,
    unit: Annotated[
        str | None,
        typer.Option(help="bit/s, kbit/s, Mbit/s, Gbit/s, bytes/s; bits or bytes in each interval; counter."),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            help="A series to read, or for sites OURS=THEIRS, as in class=Tarif. Repeat it for more."
        ),
    ] = None,
    date_order: Annotated[str | None, typer.Option(help="day-first, month-first or year-first.")] = None,
    timezone: Annotated[
        str | None, typer.Option(help="The zone of times without an offset, such as Europe/Berlin.")
    ] = None,
    decimal: Annotated[str | None, typer.Option(help='The decimal mark: "." or ",".')] = None,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet, by name or number from 1.")] = None,
    encoding: Annotated[str | None, typer.Option(help="The text's encoding, such as cp850.")] = None,
    pick: Annotated[list[str] | None, typer.Option(help="An antenna's beam. Repeat it for more.")] = None,
    clear_sky_db: Annotated[
        str | None, typer.Option(help='For a log of signal levels: the level in clear sky, or "auto".')
    ] = None,
    satellite_longitude_deg: Annotated[
        float | None, typer.Option(help="For a GRASP grid: degrees east.")
    ] = None,
    pointing_deg: Annotated[
        str | None, typer.Option(metavar="LAT,LON", help="For a GRASP grid: where the antenna's axis points.")
    ] = None,
    modcod_threshold: Annotated[
        str | None, typer.Option(help="For a MODCOD table: whether its thresholds are es/n0 or eb/n0.")
    ] = None,
    modcod_efficiency: Annotated[
        str | None,
        typer.Option(help="For a MODCOD table: whether its efficiency is per-symbol or per-hertz."),
    ] = None,
    roll_off: Annotated[
        float | None, typer.Option(help="For a MODCOD table per hertz: the roll-off that it includes.")
    ] = None,
    kind: Annotated[
        FileKind | None, typer.Option(help="What the file holds, if inspect guesses wrongly.")
    ] = None,
) -> None:
    """Show a scenario's link budget, load and run time, or how a file is read, before simulating."""
    if file is None or example or file.suffix.lower() == ".toml":
        from fairbeam.simulator.cli.scenario_inspection import print_inspection

        print_inspection(Work(file, example, settings=settings).scenario(None))
        return
    if settings:
        raise ValueError(
            f"--set changes a scenario, and {file} is not one (.toml); see fairbeam inspect --help"
        )

    from fairbeam.simulator.cli.inspection import describe
    from fairbeam.traces.tables.options import Options

    options = Options("", date_order, timezone, decimal, sheet, encoding)
    typer.echo(
        describe(
            file,
            kind,
            options,
            unit=unit,
            columns=column or None,
            pick=pick or None,
            clear_sky_db=clear_sky_db,
            satellite_longitude_deg=satellite_longitude_deg,
            pointing_deg=_place(pointing_deg) if pointing_deg else None,
            modcod_threshold=modcod_threshold,
            modcod_efficiency=modcod_efficiency,
            roll_off=roll_off,
        )
    )


def _place(text: str) -> tuple[float, float]:
    try:
        latitude_deg, longitude_deg = map(float, text.split(","))
    except ValueError:
        raise ValueError(f"--pointing-deg is {text!r}; write it as LAT,LON, such as 48.5,9.") from None
    return latitude_deg, longitude_deg
