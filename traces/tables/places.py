"""The points of a map: KML placemarks and GPX waypoints."""

import re
from xml.etree import ElementTree

from fairbeam.traces.tables.frames import from_records
from fairbeam.traces.tables.table import Origin, Table
from fairbeam.traces.tables.unpacking import check_bytes, check_cells

Feature = tuple[dict, list[dict]]  # Its fields, and its points.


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
    return from_features([(_waypoint if gpx else _placemark)(mark) for mark in marks], origin)


def from_features(features: list[Feature], origin: Origin) -> Table:
    """A row for each point of each of a map's features."""
    origin.skipped([number for number, (_, own) in enumerate(features, 1) if not own], "without a point")
    numbers = [number for number, (_, own) in enumerate(features, 1) for _ in own]
    check_cells(origin, len(numbers), max((len(fields) for fields, _ in features), default=0), nested=True)
    # The point comes first, and no field of the same name may replace it.
    return from_records(
        [point | fields | point for fields, own in features for point in own], origin, numbers
    )


def place(longitude: object, latitude: object, height: object = None, *_: object) -> dict:
    """Maps write a height of 0 for a point that lies on the ground, wherever that is."""
    known = height is not None and not re.fullmatch(r"[-0.]*", str(height))
    return {"latitude": latitude, "longitude": longitude} | ({"altitude (m)": height} if known else {})


def _waypoint(mark: ElementTree.Element) -> Feature:
    return {"name": mark.findtext("{*}name")}, [
        place(mark.get("lon"), mark.get("lat"), mark.findtext("{*}ele"))
    ]


def _placemark(mark: ElementTree.Element) -> Feature:
    fields, points = {"name": mark.findtext("{*}name")}, []
    waiting = list(mark)[::-1]
    while waiting:
        element = waiting.pop()
        tag = element.tag.rpartition("}")[2]
        if tag in ("Data", "SimpleData"):
            fields[element.get("name", "")] = element.findtext("{*}value") if tag == "Data" else element.text
        elif tag == "Point" and len(parts := element.findtext("{*}coordinates", "").split(",")) > 1:
            # In any other mode KML ignores the altitude, or counts it from the ground.
            absolute = element.findtext("{*}altitudeMode", "").strip() == "absolute"
            points.append(place(*(part.strip() for part in parts[: 2 + absolute])))
        elif tag != "Placemark":  # One inside another is a feature of its own.
            waiting += list(element)[::-1]
    return fields, points
