"""Finding a table's latitudes and longitudes, and reading them in any usual notation."""

import itertools
import re
import unicodedata
from typing import Literal

import numpy as np
import pyarrow as pa

from fairbeam.channels.arrays import Floats
from fairbeam.traces.tables.cells import GAP
from fairbeam.traces.tables.numbers import read_measures
from fairbeam.traces.tables.qualifiers import divisor, stated_hemisphere
from fairbeam.traces.tables.table import Table, distinct, matches, words

Axis = Literal["latitude", "longitude"]
AXES: tuple[Axis, Axis] = ("latitude", "longitude")

NAMES = {
    "latitude": r"latt?itud\w*|lat|breite(ngrad)?|geobreite|breedte(graad)?|szerokosc|bredd(e?grad)?|sirka"
    r"|szelesseg|leveys(aste)?|enlem|широта|πλατοσ",
    "longitude": r"longt?itud\w*|lon|long|lng|la?e?nge(ngrad)?|geolange|lengte(graad)?|d[lł]ugosc"
    r"|langd(grad)?|l[æe]ngde(grad)?|delka|hosszusag|pituus(aste)?|boylam|долгота|μηκοσ",
}
LOOSE_NAMES = {
    "latitude": r"lat\w+|\w+lat(itude)?|y|north|south",
    "longitude": r"lon\w+|\w+(lon|lng|long|longitude)|x|east|west",
}
PLAIN_WORD = re.compile(r"|deg|degrees|dd?|decimal|wgs|grad|n|e|site|terminal|user|customer")
ELSEWHERE = re.compile(r"(sub)?sat|ssp|orbit|gateway|gw|hub|teleport|beam|boresight")
HEMISPHERES = {"latitude": {"N": 1, "S": -1, "Z": -1}, "longitude": {"E": 1, "L": 1, "W": -1, "V": -1}}
HEMISPHERE_NAME = r"|n ?s|[eo] ?w|hem\w*|dir\w*|ref|sign"
ROMANCE_NAMES = frozenset(["nom", "ville", "commune", "lieu", "nombre", "longitud", "nome", "longitudine"])
SPELT_OUT = (
    r"(?i)\b(?:(n)or[dt]\w*|(s)(?:outh|[uü][dlr]\w*)|(e)(?:ast|ste?)|(w)est|(o)(?:uest|este|vest|o?st))\b"
)
LETTERED = r"[a-z].*|.*[enoltvwz]|[^m]*s|.*[ms] ?s|.*(th|[uür]d|ur)"  # A cell that names its own hemisphere.
PART = r"(\d+(?:\.\d*)?|\.\d+)"
ANGLE = re.compile(
    rf"([A-Z])?\s*([-+])?\s*{PART}(?:(?:\s*[°D:-]\s*|\s+){PART}(?:(?:\s*['M:-]\s*|\s+){PART}\s*(?:\"|'')?|\s*['M])?|\s*[°D])?\s*([A-Z])?"
)
SIGNS = str.maketrans("º˚′’´‘″”“−–,", "°°''''\"\"\"--.")
LIMITS_DEG = {"latitude": (-90, 90), "longitude": (-180, 360)}


def axis_columns(table: Table, axis: Axis) -> dict[int, int]:
    """The columns whose names say they hold this coordinate, the surest first, each with its doubt."""
    other = NAMES["longitude" if axis == "latitude" else "latitude"]
    doubts = {}
    for at, name in enumerate(table.names):
        parts = {part.rstrip("0123456789") for part in words(name)}
        if any(re.fullmatch(other, part) for part in parts):
            continue
        if any(re.fullmatch(NAMES[axis], part) for part in parts):
            # "Länge" and "Breite" also mean length and width, which come with a unit.
            doubts[at] = sum(not PLAIN_WORD.fullmatch(part) for part in parts) + 9 * bool(parts & {"m", "km"})
        elif any(re.fullmatch(LOOSE_NAMES[axis], part) for part in parts):
            doubts[at] = 8
        if at in doubts and any(ELSEWHERE.match(part) for part in parts):
            doubts[at] += 20
    return dict(sorted(doubts.items(), key=lambda item: item[1]))


def read_places(table: Table, columns: list[int], *, blanks: bool = False) -> Floats:
    """Latitudes and longitudes, as (2, rows). With `blanks`, a row may lack both, but never one alone."""
    places = np.array([read_degrees(table, at, axis) for at, axis in zip(columns, AXES, strict=True)])
    missing = np.isnan(places)
    missing &= ~(blanks & missing.all(axis=0))
    for rows, at, axis in zip(missing, columns, AXES, strict=True):
        table.refuse(rows, at, f"is not a {axis}. Fill it in, or remove the row.")
    return places


def read_degrees(table: Table, column: int, axis: Axis) -> Floats:
    """Signed decimal degrees, NaN where the cell is empty. Longitudes may run to 360."""
    cells = table.columns[column]
    try:
        degrees = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        texts, which = distinct(cells)
        signs = _hemispheres(table, column, axis, texts)
        angles = [_angle(text, signs, axis) for text in texts]
        wrong = np.array([angle is None for angle in angles])
        example = "48.137 or 48°08'13\"N" if axis == "latitude" else "11.575 or 11°34'30\"E"
        table.refuse(wrong[which], column, f"cannot be read as a {axis}. Write it like {example}.")
        degrees = np.array(angles, dtype=float)[which]
    if not {"rad", "radians"}.isdisjoint(words(table.heading(column))):
        degrees = np.degrees(degrees)
    degrees = degrees / divisor(table.heading(column), "deg(?:rees?)?|°")
    degrees = _with_other_columns(table, column, axis, degrees)
    low, high = LIMITS_DEG[axis]
    table.refuse(
        (degrees < low) | (degrees > high),
        column,
        f"is not a {axis}, which is from {low} to {high} degrees. Check that the columns are not swapped, "
        "and that they hold degrees (WGS 84).",
    )
    return degrees


def _with_other_columns(table: Table, column: int, axis: Axis, degrees: Floats) -> Floats:
    """Add minutes, seconds and a hemisphere that stand in the next columns, or a hemisphere in the header."""
    sign = np.where(np.signbit(degrees), -1.0, 1.0)
    size = np.abs(degrees)
    name = words(table.heading(column))
    direction, signed = stated_hemisphere(table.heading(column), axis)
    if axis == "longitude" and "o" in name:
        direction = _hemispheres(table, column, axis, []).get("O", 0)
        table.refuse(
            size * (not direction) > 0, column, 'may be east or west. Write E or W in the header for "O".'
        )
    # Under "longitude (W)", a minus sign means east, unless it is there to say west once more.
    if direction < 0 and (signed or (degrees > 0).any()):
        sign = np.where(matches(table.text(column), LETTERED), sign, -sign)
    for at in range(column + 1, min(column + 4, len(table.columns))):
        # Only a name such as "lat_min" or "N/S" belongs to this coordinate; "height_min" does not.
        part = " ".join(word for word in words(table.names[at]) if not re.fullmatch(NAMES[axis], word))
        if len(part) == 1 and name[-1:] == ("d",):  # As in lat_d, lat_m, lat_s.
            part = {"m": "min", "s": "sec"}.get(part, part)
        if sixtieths := re.fullmatch(r"(min(?:ut\w*)?s?)|se[ck](\w*nd\w*)?s?", part):
            size = size + _sixtieths(table, at) / (60 if sixtieths[1] else 3600)
        elif re.fullmatch(HEMISPHERE_NAME, part) and _are_hemispheres(table.sample(at), axis):
            texts, which = distinct(table.columns[at])
            signs = _hemispheres(table, column, axis, texts)
            given = np.array([signs.get(text[:1].upper(), np.nan if text else 1) for text in texts])[which]
            table.refuse(np.isnan(given), at, f"is not the hemisphere of a {axis}. Write N, S, E or W.")
            sign = np.where(given < 0, -1.0, sign)
        else:
            break
    return sign * size


def _are_hemispheres(cells: pa.Array, axis: Axis) -> bool:
    letters = "n|s|north|south" if axis == "latitude" else "e|w|o|east|west"
    return bool(matches(cells, letters).mean() > 0.5)


def _sixtieths(table: Table, column: int) -> Floats:
    amount = np.nan_to_num(read_measures(table, column, ()))
    table.refuse((amount < 0) | (amount > 60), column, "is not a number of minutes or seconds, from 0 to 60.")
    return amount


def _hemispheres(table: Table, column: int, axis: Axis, texts: list[str]) -> dict[str, int]:
    """The letters' signs. O is east in German and Dutch (Ost), and west in the Romance languages (Ouest)."""
    signs = dict(HEMISPHERES[axis])
    if axis == "longitude":
        cells = " ".join(texts).upper()
        east = re.search(r"(?<![A-Z])(W|O?OST)(?![A-Z])", cells)
        west = re.search(r"(?<![A-Z])([EL]|OUEST|OESTE|OVEST)(?![A-Z]|[-+]?\d+( |$))", cells)
        germanic = re.search(r"la?e?ng[et]", " ".join(words(table.names[column])))
        romance = any(ROMANCE_NAMES.intersection(words(name)) for name in table.names)
        for eastern, western in ((east, west), (germanic, romance)):
            if bool(eastern) != bool(western):
                return signs | {"O": 1 if eastern else -1}
    return signs


def _angle(text: str, signs: dict[str, int], axis: Axis) -> float | None:
    if not text or re.fullmatch(GAP, text, re.IGNORECASE):
        return np.nan
    text = unicodedata.normalize("NFKC", text.translate(SIGNS))
    if re.fullmatch(r"[-+]?[\d.]+[eE][-+]?\d+", text) and text.count(".") <= 1:
        return float(text)
    text = re.sub(SPELT_OUT, lambda word: word[word.lastindex or 0], text)
    text = re.sub(r"(?<=\d)s(?=\s*[A-Z]|$)", '"', text) if "m" in text else text
    found = ANGLE.fullmatch(re.sub(r"(?i)\s*deg(rees)?", "°", text).upper())
    if not found or (found[1] and found[6]):
        return None
    letter, minus, parts = (
        found[1] or found[6],
        found[2] == "-",
        [part for part in found.group(3, 4, 5) if part],
    )
    width = 2 if axis == "latitude" else 3
    whole = len(parts[0].partition(".")[0])
    if letter and len(parts) == 1 and whole in (width + 2, width + 4):  # Packed, as in aviation: 480813N.
        cuts = [0, *range(width, whole, 2), None]
        parts = [parts[0][start:end] for start, end in itertools.pairwise(cuts)]
    if any("." in part for part in parts[:-1]) or any(float(part) > 60 for part in parts[1:]):
        return None
    if letter and (letter not in signs or (minus and signs[letter] > 0)):
        return None
    size = sum(float(part) / 60**place for place, part in enumerate(parts))
    return size * (signs[letter] if letter else -1 if minus else 1)
