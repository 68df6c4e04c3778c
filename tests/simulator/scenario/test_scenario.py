import codecs
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairbeam.simulator import Scenario
from fairbeam.simulator.scenario.durations import format_duration, parse_duration
from fairbeam.simulator.scenario.toml_files import parse_assignment

TEXT = (
    '# Zürich\nduration = "1h30min"\n\n[beams]\ncentre = [47.4, 8.5]\n\n[traffic]\nfile = "données/t.csv"\n'
)


def from_bytes(folder, content):
    (folder / "a.toml").write_bytes(content)
    return Scenario.from_file(folder / "a.toml")


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("540ms", 0.54),
        ("1h30min", 5400),
        ("1 h 30 min", 5400),
        ("1 Hour and 30 minutes", 5400),
        ("1,5h", 5400),
        ("01:30:00", 5400),
        ("2 days", 172_800),
        (" 2D ", 172_800),
        ("1 week", 604_800),
        ("1y", 365 * 86_400),
        ("1e3s", 1000),
        (0, 0),
    ],
)
def test_durations_are_read_as_people_write_them(text, seconds):
    assert parse_duration(text) == timedelta(seconds=seconds)


@pytest.mark.parametrize(
    "text", ["", "60", 60, True, "1h30", "-5s", "1M", "2 months", "1,500s", "1e99y", "h"]
)
def test_doubtful_durations_are_refused(text):
    with pytest.raises(ValueError, match="length of time|no unit|limit"):
        parse_duration(text)


@given(st.timedeltas(timedelta(0), timedelta(days=100_000)))
def test_a_written_duration_reads_back_exactly(duration):
    assert parse_duration(format_duration(duration)) == duration


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("cp1252"),
        TEXT.encode() + "# 5 °C".encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace('"1h30min"', "“90 minutes”").encode(),
        TEXT.replace(" = ", "\u00a0= ").encode(),
    ],
)
def test_a_file_as_editors_save_it_reads_like_a_clean_one(tmp_path, content):
    scenario = from_bytes(tmp_path, content)
    assert scenario == from_bytes(tmp_path, TEXT.encode())
    assert scenario.duration == timedelta(minutes=90)
    assert scenario.traffic.file == tmp_path / "données" / "t.csv"


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r'"data\traffic.csv"', "data/traffic.csv"),
        (r'"new\routers\backup.csv"', "new/routers/backup.csv"),
        (r'".\Users\me\traffic.csv"', "Users/me/traffic.csv"),
        (r'"data\\sites.csv"', "data/sites.csv"),
        (r"'data\sites.csv'", "data/sites.csv"),
        (r'"caf\u00e9.csv"', "café.csv"),
    ],
)
def test_windows_paths_find_their_files(tmp_path, written, meant):
    assert from_bytes(tmp_path, f"[traffic]\nfile = {written}\n".encode()).traffic.file == tmp_path / meant


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"link.slot": 3}, "unknown key link.slot; did you mean link.slots?"),
        ({"slots": 3}, "did you mean link.slots?"),
        ({"bems.count": 3}, "did you mean beams.count?"),
        ({"link.bandwidth": 3}, "did you mean link.bandwidth_hz?"),
        ({"link.slot": None}, "did you mean link.slots?"),
        ({"link.sic_error": 2}, "link.sic_error must be at most 1, not 2"),
        ({"link.slots": 0}, "link.slots must be a whole number from 1 up"),
        ({"link.beam_power_w": float("nan")}, "link.beam_power_w must be a finite number"),
        ({"beams.count": True}, "beams.count must be a number"),
        ({"beams.centre": [95, 9]}, "must be at most 90"),
        ({"link.rate": "dvb"}, "'shannon', 'dvb-s2' or 'dvb-s2x'"),
        ({"period": "2d"}, "period (2d) is longer than duration (1d)"),
        ({"duration": "1000y"}, "3,153,600,000 periods, past the limit"),
        ({"output.terminal_interval": "25s"}, 'such as "20s"'),
        ({"output.transmissions": ["2h", "1h"]}, "must end after it starts"),
        ({"format_version": 4}, "upgrade fairbeam"),
        ({"seed.x": 1}, "seed is not a table"),
    ],
)
def test_a_mistake_is_named_with_its_mend(overrides, message):
    with pytest.raises(ValueError) as refusal:
        Scenario().with_overrides(overrides)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "is empty"), (b"seed = 1\nperiod = 10s\n", "line 2"), (b"[events]\nat = '1h'", "double brackets")],
)
def test_a_broken_file_is_named(tmp_path, content, message):
    with pytest.raises(ValueError, match=f"a.toml.*{message}"):
        from_bytes(tmp_path, content)


@pytest.mark.parametrize("start", ["2026-03-01", "2026-03-01T00:00:00", "2026-03-01T01:00:00+01:00"])
def test_the_start_is_utc(tmp_path, start):
    assert from_bytes(tmp_path, f"start = {start}".encode()).start == datetime(2026, 3, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("link.slots=all", "all"),
        ("traffic.mean_bps=35e6", 35e6),
        ("beams.centre=[1, 2]", [1, 2]),
        ('traffic.columns=["a=b"]', ["a=b"]),
        ("traffic.decimal=,", ","),
        ("traffic.file=2024", "2024"),
        ("traffic.file=", None),
    ],
)
def test_set_takes_toml_or_bare_text(text, value):
    assert parse_assignment(text) == (text.split("=")[0], value)


def test_a_scenario_survives_its_own_file(tmp_path):
    scenario = Scenario(
        seed=np.int64(7),
        period=timedelta(milliseconds=1500),
        traffic={"beam_scale": {1: 2.5}, "columns": "rx", "file": tmp_path / "t.csv"},
        weather={"storms": [{"centre": (48, 9), "radius_km": 50, "fade_db": 3}]},
        events=[{"at": "1h", "set": {"scheduler": {"name": "oma"}, "beams.failed": [1]}}],
    )
    assert from_bytes(tmp_path, scenario.to_toml().encode()) == scenario
    assert scenario.events[0].set == {"scheduler.name": "oma", "beams.failed": [1]}


def test_paths_follow_the_file_and_overrides_the_working_directory(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "a.toml").write_text(
        '[terminals]\nfile = "s.csv"\n[scheduler]\nname = "p.py:P"\n'
        '[[events]]\nat = "1h"\nset = { scheduler.name = "q.py:Q" }\n'
    )
    monkeypatch.chdir(tmp_path)
    scenario = Scenario.from_file("study/a.toml", {"traffic.file": "t.csv"})
    assert scenario.input_files() == {
        "terminals.file": tmp_path / "study" / "s.csv",
        "traffic.file": tmp_path / "t.csv",
        "scheduler.name": tmp_path / "study" / "p.py",
        "events[0].scheduler.name": tmp_path / "study" / "q.py",
    }
    moved = {key: tmp_path / "worker" / path.name for key, path in scenario.input_files().items()}
    assert scenario.with_input_files(moved).input_files() == moved


def test_a_new_scheduler_keeps_the_options_that_it_takes(caplog):
    jopdt = Scenario(scheduler={"name": "jopdt", "grouping": "minpi", "rounds": 2})
    assert jopdt.with_overrides({"scheduler.name": "oma"}).scheduler.options == {"grouping": "minpi"}
    assert "oma has no option rounds" in caplog.text


def test_a_name_in_a_legacy_code_page_gets_a_notice_and_a_comment_does_not(tmp_path, caplog):
    path = tmp_path / "a.toml"
    path.write_bytes('seed = 2  # Köln\n[traffic]\ncolumns = ["Köln"]\n'.encode("cp1252"))
    assert list(Scenario.from_file(path).traffic.columns) == ["Köln"]
    assert [record.getMessage().count("line 3 is not UTF-8") for record in caplog.records] == [1]


def test_more_colours_than_beams_are_refused():
    with pytest.raises(ValueError, match="beams.colours is 4, but there are only 2 beams"):
        Scenario(beams={"count": 2, "colours": 4}).check()


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("link.bandwidth_hz", "500MHz", 5e8),
        ("link.bandwidth_hz", "0,5 ghz", 5e8),
        ("satellite.frequency_ghz", "19700 MHz", 19.7),
        ("traffic.mean_bps", "30Mbps", 3e7),
        ("traffic.mean_bps", "30 mbit/s", 3e7),
        ("traffic.mean_bps", "3 MB/s", 2.4e7),
        ("traffic.burst_bytes", "64 KiB", 65536),
        ("link.beam_power_w", "120 W", 120),
        ("link.beam_power_w", "20 dBW", 100),
        ("terminals.dish_m", "74cm", 0.74),
        ("link.sic_error", "1 %", 0.01),
        ("link.phase_error_deg", "5°", 5),
    ],
)
def test_quantities_are_taken_as_people_write_them(key, text, value):
    assert Scenario().with_overrides({key: text}) == Scenario().with_overrides({key: value})


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("link.bandwidth_hz", "500 Mbit/s"),
        ("traffic.mean_bps", "30 MHz"),
        ("traffic.mean_bps", "30 MBPS"),
        ("traffic.mean_bps", "1,500 kbit/s"),
        ("link.beam_power_w", "120 MW"),
        ("terminals.noise_temperature_k", "20 C"),
        ("link.slots", "5 MHz"),
    ],
)
def test_a_unit_of_another_kind_or_with_two_readings_is_refused(key, text):
    with pytest.raises(ValueError, match=f"{key} must be"):
        Scenario().with_overrides({key: text})


@pytest.mark.parametrize(
    "key", ["satellite.altitude_km", "link.modulation", "weather.snow", "traffic.protocol"]
)
def test_a_key_like_no_other_gets_its_tables_keys(key):
    with pytest.raises(ValueError, match=rf"the keys of \[{key.partition('.')[0]}\] are "):
        Scenario().with_overrides({key: 1})
