import pytest
import typer
from typer.testing import CliRunner

from fairbeam.simulator.cli.commands.inspect import command

GRASP = "++++\n1\n1 3 2 5\n0 0\n-1 -1 1 1\n3 3 0\n" + "1 0 0 0\n" * 4 + "100 0 0 0\n" + "1 0 0 0\n" * 4


@pytest.fixture
def inspect(tmp_path):
    app = typer.Typer()
    app.command()(command)

    def run(text, *options):
        path = tmp_path / "data.csv"
        path.write_text(text, encoding="utf-8")
        output = CliRunner().invoke(app, [str(path), *options], catch_exceptions=False).stdout
        return [" ".join(line.split()) for line in output.splitlines()]

    return run


def test_traffic(inspect):
    rows = ["01/02/2026 10:00;1,5", "01/02/2026 10:05;", "01/02/2026 10:10;4,5", "Total;6"]
    text = "\n".join(["Time;[red]\x1b[2Jin (Mbit/s)", *rows])
    shown = inspect(text, "--date-order", "day-first", "--timezone", "Europe/Berlin")
    assert shown[1:10] == [
        "Holds traffic",
        "Format text separated by semicolons, utf-8",
        "Series 1, of 3 rows",
        "Time dates in 'Time', taken as Europe/Berlin",
        "Unit Mbit/s, from the header",
        "Span 2026-02-01 09:00:00 to 2026-02-01 09:10:00 UTC (15 min)",
        "Step 5 min",
        "Gaps 1 value; a run fills them by interpolation",
        "Skipped 1 row without data, such as totals or notes (line 5)",
    ]
    assert "[red]in (Mbit/s) 3 Mbit/s 4.5 Mbit/s 1" in shown
    assert "4.5 Mbit/s| " + "█" * 20 in shown
    assert "0+" + "-" * 20 + "?" * 20 + "-" * 20 in shown


def test_options_reach_the_reader(inspect):
    shown = inspect("t;a;b\n0;1.000;7\n1;3.000;7\n", "--unit", "bytes/s", "--column", "a", "--decimal", ",")
    assert "a 16 kbit/s 24 kbit/s 0" in shown
    assert "Unit bytes/s, from the unit setting" in shown


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,a\n0,1\n1,2\n", "traffic.unit.*--unit.*--kind"),
        ("t,esno\n0,12\n1,8\n", "--clear-sky-db"),
        (GRASP, "--pointing-deg"),
    ],
)
def test_what_is_open_is_asked_for_by_its_option(inspect, text, message):
    with pytest.raises(ValueError, match=message):
        inspect(text)


def test_sites(inspect):
    shown = inspect("Name,Lon,Lat\n" + "".join(f"s{n},{350 + n},4{n}\n" for n in range(7)))
    for line in ("Sites 7", "Latitude 40 to 46 degrees", "Longitude -10 to -4 degrees", "and 2 more"):
        assert line in shown
    assert "s0 40.00000 -10.00000" in shown


@pytest.mark.parametrize(
    ("text", "options", "line"),
    [
        ("time,fade_db\n0,1\n1,3\n", [], "fade_db 2.00 dB 3.00 dB 0"),
        ("0 1\n1 3\n", ["--kind", "fades"], "column 2 2.00 dB 3.00 dB 0"),
        ("48 9 NaN\n48 10 50\n49 9 51.5\n49 10 40\n", [], "beam 1 51.50 dBi 49 9"),
        ("Ulm,48.4,9.9\nBonn,50.7,7.1\n", [], "Ulm 48.40000 9.90000"),
        ("1,48.40,9.99\n2,46.95,7.45\n", [], "site 1 48.40000 9.99000"),
        ("name,lat,lon,Tarif\nUlm,48,9,Gold\n", ["--column", "class=Tarif"], "Ulm 48.00000 9.00000 Gold"),
        ("time,Es/No\n0,12\n1,8\n", ["--clear-sky-db", "12"], "Es/No 2.00 dB 4.00 dB 0"),
        (GRASP, ["--satellite-longitude-deg", "13", "--pointing-deg", "48,9"], "beam 1 40.00 dBi 48 9"),
        ("time,lat,lon,bps\n0,48,9,1\n1,48,9,3\n", [], "bps 2 bit/s 3 bit/s 0"),
    ],
)
def test_the_kind_of_file_is_recognised(inspect, text, options, line):
    assert line in inspect(text, *options)


def test_a_scenario_shows_its_link_budget_before_any_run(cli, tmp_path):
    """The worked link budget gives Frankfurt 6.08 dB for a watt under 3 dB of rain, so 29.08 dB for 100 W."""
    (tmp_path / "towns.csv").write_text("name,lat,lon\nFrankfurt,50.11,8.68\nLisbon,38.7,-9.1\n")
    (tmp_path / "a.toml").write_text('[beams]\ncount = 2\n[terminals]\nfile = "towns.csv"\n')
    shown = cli("inspect", "a.toml", "--set", "weather.model=clear", "--set", "duration=1h")
    assert ["C/N", "(dB)", "29.08", "29.08"] in map(str.split, shown.out.splitlines())
    assert (
        "sites left out: 1" in shown.out
        and "5min: 30 periods of 10s" in shown.out
        and "360 periods" in shown.out
    )
    assert not (tmp_path / "runs").exists()


def test_a_modcod_table(inspect):
    text = "MODCOD Es/N0 (dB) Efficiency (bit/s/Hz)\nQPSK 1/2 1,3 0,8\n8PSK 2/3 6,6 1,6\n"
    with pytest.raises(ValueError, match="--modcod-efficiency"):
        inspect(text)
    assert "QPSK 1/2 1.30 dB 1.000" in inspect(text, "--modcod-efficiency", "per-hertz", "--roll-off", "0.25")
