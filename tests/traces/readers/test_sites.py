import json

import numpy as np
import pandas as pd
import pytest

from fairbeam.traces import read_sites
from tests.traces.helpers import lines, workbook

NAMES, PLACES = ["München", "São Paulo"], [[48.125, 11.575], [-23.55, -46.625]]
ROWS = "München,48.125,11.575\nSão Paulo,-23.55,-46.625\n"
FEATURES = [
    {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": [east, north, 5]},
        "properties": {"Name": name},
    }
    for name, (north, east) in zip(NAMES, PLACES, strict=True)
]


def written(*cells, header="name;lat;lon"):
    return lines(header, *(f"{name};{place}" for name, place in zip(NAMES, cells, strict=True)))


FORMS = {
    **{
        header: f"{header}\n{ROWS}"
        for header in (
            "name,latitude_deg,longitude_deg",
            "SITE,LAT,LNG",
            "Ort,Breitengrad,Längengrad",
            "Nombre,Latitud,Longitud",
            "Nome,Latitudine,Longitudine",
            "Naam,Breedtegraad,Lengtegraad",
            "Nazwa,Szerokość geograficzna,Długość geograficzna",
            "stop_name,stop_lat,stop_lon",
            "siteName,decimalLatitude,decimalLongitude",
            "what,Y,X",
        )
    },
    "no header": ROWS,
    "cp850": f"name,lat,lon\n{ROWS}".encode("cp850"),
    "title and total": f"Sites,,\nCount,2,\n\nname,lat,lon\n{ROWS}Total,24.575,-35.05\nSource: survey\n",
    "longitude first": written("11,575;48,125", "-46,625;-23,55", header="Name;Länge;Breite"),
    "0 to 360": written("48.125;11.575", "−23.55;313.375"),
    "letters": written("48.125 N;E11.575", "23,55°S;46.625° West"),
    "seconds": written("48°07'30\"N;011° 34′ 30″ E", "23º33'00,0''S;-46°37'30\""),
    "minutes": written("N 48° 7.5';11 34.5 E", "-23:33;46d37.5mW"),
    "packed": written("480730N;0113430E", "2333S;04637.5W"),
    "Ost": written("48.125;11.575 O", "-23.55;46.625 W"),
    "Oeste": written("48.125;11.575 E", "-23.55;46.625 O"),
    "hemisphere columns": written("48.125;N;11.575;E", "23.55;S;46.625;W", header="name;lat;ns;lon;ew"),
    "part columns": written(
        "48;7;30;11;34;30",
        "-23;33;0;-46;37;30",
        header="name;lat_deg;lat_min;lat_sec;lon_deg;lon_min;lon_sec",
    ),
    "west in the header": written("48.125;-11.575", "-23.55;46.625", header="name;lat;lon (deg W)"),
    "Ouest": written("48.125;11.575", "-23.55;46.625 O", header="Nom;Latitude;Longitude"),
    "look-alike columns": written(
        "48.125;W;11.575;5", "-23.55;S;-46.625;9", header="name;lat;wind;lon;height_min"
    ),
    "radians": written(
        *(";".join(map(str, np.radians(place))) for place in PLACES), header="name;lat_rad;lon_rad"
    ),
    "pair": written("48.125, 11.575", "-23.55, -46.625", header="name;coordinates"),
    "wkt": written("POINT (11.575 48.125)", "POINT (-46.625 -23.55)", header="name;geometry"),
    "other columns": lines(
        "id,country name,site name,Länge (m),lat,lon",
        "1,DE,München,9,48.125,11.575",
        "2,BR,São Paulo,9,-23.55,-46.625",
    ),
    "aligned": lines(
        "name        lat      lon", "München     48.125   11.575", "São Paulo   -23.55   -46.625"
    ),
    "xlsx": workbook(
        notes=[["a", "b"], [1, 2]],
        sites=[["Name", "Lat", "Lon"], *([name, *place] for name, place in zip(NAMES, PLACES, strict=True))],
    ),
    "colons": written("48,125;11,575", "-23,55;-46,625").replace(";", ":"),
    "a hub's place": written(
        "50;8;48.125;11.575", "50;8;-23.55;-46.625", header="name;a_lat;a_lon;b_lat;b_lon"
    ),
    "d, m, s": written(
        "48;7;30;11;34;30", "-23;33;0;-46;37;30", header="name;lat_d;lat_m;lat_s;lon_d;lon_m;lon_s"
    ),
    "nested": json.dumps(
        [{"name": name, "at": {"lat": y, "lng": x}} for name, (y, x) in zip(NAMES, PLACES, strict=True)]
    ),
    "latlng": json.dumps(
        [{"name": name, "latlng": place} for name, place in zip(NAMES, PLACES, strict=True)]
    ),
    "rows": json.dumps([[name, *place] for name, place in zip(NAMES, PLACES, strict=True)]),
    "geojson": json.dumps({"type": "FeatureCollection", "features": [*FEATURES, {"geometry": None}]}),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_every_form_reads_as_the_clean_one(saved, content):
    sites = read_sites(saved(content))
    assert list(sites.columns) == ["name", "latitude_deg", "longitude_deg"]
    assert sites["name"].tolist() == NAMES
    np.testing.assert_allclose(sites.iloc[:, 1:], PLACES, atol=1e-9)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Besançon", "L’Haÿ-les-Roses", "Orléans"]),
        ("cp1252", ["Tromsø", "Ålesund"]),
        ("cp850", ["Gießen", "Würzburg"]),
        ("cp850", ["Genève", "Orléans"]),
        ("cp1250", ["Łódź", "Gdańsk"]),
        ("cp1250", ["Plzeň", "České Budějovice"]),
        ("cp852", ["Łódź", "Gdańsk"]),
        ("cp1251", ["Москва", "Київ"]),
        ("cp866", ["Москва", "Тверь"]),
        ("cp1253", ["Αθήνα", "Πάτρα", "Θεσσαλονίκη"]),
    ],
)
def test_code_pages(saved, encoding, names):
    path = saved(lines("name,lat,lon", *(f"{name},48,9" for name in names)).encode(encoding))
    assert read_sites(path)["name"].tolist() == names


def test_the_encoding_can_be_set(saved):
    path = saved("name,lat,lon\nGyőr,47.7,17.6\n".encode("cp1250"))
    assert read_sites(path, encoding="cp1250")["name"][0] == "Győr"
    with pytest.raises(ValueError, match="line 2.*terminals.encoding"):
        read_sites(path, encoding="utf-8")


def test_names_are_text_and_unique(saved, caplog):
    names = ["Ulm", "", "Ulm", "NA", "007", "#1", "\x1b[31mRed\x1b[0m", "Max"]
    sites = read_sites(saved(lines("name,lat,lon", "Planned,-,-", *(f"{name},-0°30',9" for name in names))))
    assert sites["name"].tolist() == ["Ulm", "site 2", "Ulm (2)", "NA", "007", "#1", "Red", "Max"]
    assert set(sites["latitude_deg"]) == {-0.5}
    assert "1 row without coordinates (line 2)" in caplog.text


def test_without_a_header_the_order_is_deduced_or_announced(saved, caplog):
    assert read_sites(saved("139.7,35.7\n135.5,34.7\n")).iloc[0].tolist() == ["site 1", 35.7, 139.7]
    assert not caplog.text
    assert read_sites(saved("9.1 48.5 0\n")).iloc[0].tolist() == ["site 1", 9.1, 48.5]
    assert "latitude is taken to come first" in caplog.text


def test_a_frame_is_a_source():
    frame = pd.DataFrame({"lon": [9, 10], "lat": [48.5, 47]}, index=["a", "b"])
    assert read_sites(frame).to_numpy().tolist() == [["a", 48.5, 9], ["b", 47, 10]]


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ("95;9", "line 3, column 'lat': '95' is not a latitude"),
        ("48;400", "line 3, column 'lon'"),
        ("48;", "line 3, column 'lon': an empty cell"),
        ("north;east", "line 3, column 'lat'"),
        ("9°E;48°N", "line 3, column 'lat'"),
        ("48°75'N;9", "line 3, column 'lat'"),
        ("48;9 O", "line 3, column 'lon'"),
        ("48.137.430;9", "line 3, column 'lat'"),
    ],
)
def test_wrong_coordinates_give_their_place(saved, place, message):
    with pytest.raises(ValueError, match=message):
        read_sites(saved(written("48;9", place)))


def test_unknown_columns_are_not_guessed(saved):
    with pytest.raises(ValueError, match="no latitude or longitude column"):
        read_sites(saved(f"name,a,b\n{ROWS}"))


def test_two_places_in_a_row_are_asked_about(saved):
    path = saved("name,lat1,lon1,lat2,lon2\na,48,9,47,8\nb,46,7,45,6\n")
    with pytest.raises(ValueError, match="'lat1', 'lat2'.*terminals.columns"):
        read_sites(path)
    assert read_sites(path, columns={"latitude": "lat2", "longitude": "lon2"}).iloc[0].tolist() == [
        "a",
        47,
        8,
    ]
