"""JSON: vnStat, iperf, Prometheus range queries, GeoJSON, and plain lists of records."""

import json
from dataclasses import replace
from typing import Any

from fairbeam.traces.tables.frames import from_records
from fairbeam.traces.tables.iperf import read_iperf_json
from fairbeam.traces.tables.layout import find_table
from fairbeam.traces.tables.places import from_features, place
from fairbeam.traces.tables.table import Origin, Table, numbered
from fairbeam.traces.tables.unpacking import check_bytes
from fairbeam.traces.wording import quote

# Finest first. Version 1 of vnStat's JSON has the plurals, and counts KiB.
VNSTAT_LISTS = ("fiveminute", "hour", "hours", "day", "days")
WRAPPERS = frozenset(["tags", "properties", "attributes", "fields", "center", "geometry"])


def read_json(data: bytes, origin: Origin) -> Table:
    check_bytes(origin, len(data), nested=True)
    try:
        document = _parse(data)
    except json.JSONDecodeError as error:
        raise origin.error(
            f"the JSON is broken: {error.msg}.", error.lineno, f"column {error.colno}"
        ) from None
    except RecursionError:
        raise origin.error("the JSON is nested too deeply to be a table.") from None
    origin.row_word = "entry"
    try:
        return _recognise(document, origin)
    except (KeyError, TypeError, AttributeError, IndexError, RecursionError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else "an entry has the wrong form"
        raise origin.error(f"this looks like {origin.format}, but {fault}. Export it again.") from None


def _parse(data: bytes) -> Any:
    try:
        return json.loads(data, strict=False)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        try:
            return [json.loads(line) for line in data.splitlines() if line.strip()]
        except json.JSONDecodeError:
            raise error from None


def _recognise(document: Any, origin: Origin) -> Table:
    origin.format = "JSON"
    if isinstance(document, dict):
        if "interfaces" in document:
            return _vnstat(document, origin)
        if "intervals" in document and "start" in document:
            return read_iperf_json(document, origin)
        if "features" in document or "geometry" in document:
            return _geojson(document, origin)
        if document.get("status") == "error":
            raise origin.error(
                f"this is an error, not data: {quote(document.get('error'))}. Run the query again."
            )
        inner = document["data"] if isinstance(document.get("data"), dict) else document
        if "resultType" in inner:
            return _prometheus(inner, origin)
        lists = [value for value in document.values() if isinstance(value, list)]
        document = lists[0] if len(lists) == 1 else None
    if isinstance(document, list) and document and all(isinstance(entry, dict) for entry in document):
        if "metric" in document[0] and "values" in document[0]:
            return _prometheus({"resultType": "matrix", "result": document}, origin)
        return from_records(list(map(_flat, document)), origin)
    if isinstance(document, list) and document and all(isinstance(row, list) and row for row in document):
        rows = from_records([{str(at): cell for at, cell in enumerate(row)} for row in document], origin)
        return find_table(replace(rows, names=[]))
    raise origin.error(
        "this JSON is not from vnStat, iperf or Prometheus, GeoJSON or a list of records. Export CSV."
    )


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """A record on one level: {"tags": {"name": ...}} gives "name"; {"rx": {"bps": ...}} gives "rx bps"."""
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict):
            for name, inner in _flat(value).items():
                flat[name if key in WRAPPERS and name not in record else f"{key} {name}"] = inner
        elif key.lower() == "coordinates" and isinstance(value, list) and len(value) in (2, 3):
            flat[key] = f"POINT ({value[0]} {value[1]})"  # Longitude first, as in GeoJSON.
        else:
            flat[key] = value
    return flat


def _vnstat(document: dict[str, Any], origin: Origin) -> Table:
    origin.format = "vnStat JSON"
    interfaces = document["interfaces"]
    span = next((key for key in VNSTAT_LISTS if any(i["traffic"].get(key) for i in interfaces)), None)
    if span is None:
        raise origin.error(
            "it has no five-minute, hourly or daily entries. Export them with `vnstat --json f`."
        )
    origin.format += f", {span} entries"
    rows = [
        {
            "interface": interface.get("name") or interface["id"],
            "time": _vnstat_time(entry, span),
            "rx": entry["rx"],
            "tx": entry["tx"],
        }
        for interface in interfaces
        for entry in interface["traffic"].get(span, [])
    ]
    table = from_records(rows, origin)
    size = "KiB" if str(document.get("jsonversion")) == "1" else "bytes"
    interval = {"f": "5 min", "h": "hour", "d": "day"}[span[0]]
    table.units = dict.fromkeys((2, 3), f"{size} per {interval}")
    return table


def _vnstat_time(entry: dict[str, Any], span: str) -> str | int:
    if "timestamp" in entry:
        return int(entry["timestamp"])
    date, clock = entry["date"], entry.get("time", {})
    hour = entry["id"] if span == "hours" else clock.get("hour", 0)
    return f"{date['year']}-{date['month']:0>2}-{date['day']:0>2} {hour:0>2}:{clock.get('minute', 0):0>2}"


def _prometheus(data: dict[str, Any], origin: Origin) -> Table:
    origin.format = "Prometheus JSON"
    if data["resultType"] != "matrix":
        raise origin.error("this Prometheus result holds one instant. Export a range query (query_range).")
    metrics = [series.get("metric", {}) for series in data["result"]]
    labels = list(dict.fromkeys(label for metric in metrics for label in metric))
    telling = [label for label in labels if len({metric.get(label) for metric in metrics}) > 1] or labels
    names = numbered(" ".join(str(m[label]) for label in telling if label in m) or "value" for m in metrics)
    shared = metrics and "__name__" in labels and len({metric.get("__name__") for metric in metrics}) == 1
    quantity = metrics[0]["__name__"] if shared else "value"
    rows = [
        {"series": name, "time": sample[0], quantity: sample[1]}
        for name, series in zip(names, data["result"], strict=True)
        for sample in series["values"]
    ]
    return from_records(rows, origin)


def _geojson(document: dict[str, Any], origin: Origin) -> Table:
    origin.format, origin.row_word = "GeoJSON", "feature"
    system = str((document.get("crs") or {}).get("properties", {}).get("name", "CRS84"))
    if not system.endswith(("CRS84", "4326", "4258", "4269", "4674", "4283")):
        raise origin.error(f"its coordinates are in {quote(system)}. Export it in WGS 84 (EPSG:4326).")
    features = []
    for feature in document.get("features", [document]):
        geometry = feature.get("geometry") or {}
        own = geometry.get("coordinates")
        own = {"Point": [own], "MultiPoint": own}.get(geometry.get("type", ""), []) if own else []
        properties = {"id": feature["id"]} if "id" in feature else {}
        properties |= _flat(feature.get("properties") or {})
        features.append((properties, [place(*point) for point in own]))
    return from_features(features, origin)
