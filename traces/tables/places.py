"""The points of a map: KML placemarks and GPX waypoints."""

import re
from collections.abc import Iterator
from xml.etree import ElementTree

from fairbeam.traces.tables.frames import from_records
from fairbeam.traces.tables.table import Origin, Table
from fairbeam.traces.tables.unpacking import check_bytes

Record = dict[str, str | None]


def read_xml(data: bytes, origin: Origin) -> Table:
    if not re.search(rb"<(\w+:)?(kml|gpx)\b", data[:10_000]):
        raise origin.error("this is XML or a web page, not a table, KML or GPX. Export the data as CSV.")
    check_bytes(origin, len(data), nested=True)
    # Entities are how XML expands without limit or reaches other files, and no map needs them.
    if b"<!ENTITY" in data:
        raise origin.error("the XML declares entities, which are not read. Save it again without them.")
    try:
        root = ElementTree.fromstring(data.decode().lstrip())
    except ElementTree.ParseError as error:
        raise origin.error(f"the XML is broken: {error}. Export it again.") from None
    gpx = root.tag.endswith("gpx")
    origin.format, origin.row_word = ("GPX", "waypoint") if gpx else ("KML", "placemark")
    marks = root.iterfind("{*}wpt" if gpx else ".//{*}Placemark")
    points = [list((_waypoint if gpx else _placemark)(mark)) for mark in marks]
    return from_points(points, origin)


def from_points(points: list[list[Record]], origin: Origin) -> Table:
    """A row for each point of each of a map's features."""
    origin.skipped([number for number, own in enumerate(points, start=1) if not own], "without a point")
    numbers = [number for number, own in enumerate(points, start=1) for _ in own]
    return from_records([point for own in points for point in own], origin, numbers)


def place(longitude: object, latitude: object, height: object = None, *_: object) -> dict:
    """Maps write a height of 0 for a point that lies on the ground, wherever that is."""
    known = height is not None and not re.fullmatch(r"[-0.]*", str(height))
    return {"latitude": latitude, "longitude": longitude} | ({"altitude (m)": height} if known else {})


def _waypoint(mark: ElementTree.Element) -> Iterator[Record]:
    yield {"name": mark.findtext("{*}name")} | place(
        mark.get("lon"), mark.get("lat"), mark.findtext("{*}ele")
    )


def _placemark(mark: ElementTree.Element) -> Iterator[Record]:
    fields: Record = {"name": mark.findtext("{*}name")}
    fields |= {data.get("name", ""): data.findtext("{*}value") for data in mark.iterfind(".//{*}Data")}
    fields |= {data.get("name", ""): data.text for data in mark.iterfind(".//{*}SimpleData")}
    for point in mark.iterfind(".//{*}Point"):
        parts = point.findtext("{*}coordinates", "").split(",")
        if "relative" in point.findtext("{*}altitudeMode", ""):  # Then it is a mast's height.
            parts = parts[:2]
        if len(parts) > 1:
            yield fields | place(*(part.strip() for part in parts))
