import io
import logging
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fairbeam.channels.weather import site_statistics as cache
from fairbeam.channels.weather.site_statistics import _fit_in_child
from tests.channels.helpers import statistics

SITES = np.array([[45.0], [9.0], [35.0]])


@pytest.fixture
def fits(monkeypatch, tmp_path):
    """An empty cache in front of an instant fit. The list grows with each fit."""
    made = []

    def fit(request):
        sites, settings = np.load(io.BytesIO(request)).values()
        made.append(settings)
        packed = io.BytesIO()
        np.savez(packed, rain=sites[:3] * settings[0])
        return packed.getvalue()

    monkeypatch.setenv("FAIRBEAM_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "_fit_in_child", fit)
    return made


def test_a_second_request_is_not_fitted_and_not_announced(fits, caplog):
    caplog.set_level(logging.INFO)
    first, second = cache.site_statistics(SITES, 20), cache.site_statistics(SITES, 20)
    assert_allclose(first.rain, second.rain)
    assert len(fits) == len(caplog.records) == 1


def test_the_key_holds_everything_that_the_values_depend_on(fits, monkeypatch):
    for sites in [SITES, *(SITES + 1e-6 * np.eye(3)[:, [axis]] for axis in range(3))]:
        cache.site_statistics(sites, 20)
    cache.site_statistics(SITES, 30)
    for options in ({"tilt_deg": 0}, {"total": True}, {"total": True, "dish_diameter_m": 2}):
        cache.site_statistics(SITES, 20, **options)
    for options in ({"height_m": 0}, {"seasons": True}, {"singly": True}):
        cache.site_statistics(SITES, 20, **options)
    monkeypatch.setattr(cache.metadata, "version", lambda name: "another")
    cache.site_statistics(SITES, 20)
    assert len(fits) == 12


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-30],
        lambda data: data.replace(np.float64(900).tobytes(), bytes(8)),
    ],
    ids=["empty", "cut short", "altered"],
)
def test_a_damaged_file_is_replaced(fits, tmp_path, damage):
    cache.site_statistics(SITES, 20)
    (file,) = (tmp_path / "sites").iterdir()
    file.write_bytes(damage(file.read_bytes()))
    for _ in range(2):
        assert_allclose(cache.site_statistics(SITES, 20).rain, 20 * SITES)
    assert len(fits) == 2


def test_a_cache_that_cannot_be_written_costs_only_a_notice(fits, tmp_path, caplog):
    (tmp_path / "sites").write_text("in the way")
    assert_allclose(cache.site_statistics(SITES, 20).rain, 20 * SITES)
    assert "FAIRBEAM_CACHE_DIR" in caplog.text


def test_many_may_fill_it_at_once(fits, tmp_path):
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda _: cache.site_statistics(SITES, 20).rain, range(32)))
    assert_allclose(results, [20 * SITES] * 32)
    assert len(list((tmp_path / "sites").iterdir())) == 1


def test_it_stays_small_and_removes_only_its_own_files(fits, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MOST_CACHED_FILES", 3)
    (tmp_path / "sites").mkdir()
    (tmp_path / "sites" / "mine.npz").touch()
    for frequency_ghz in range(10, 20):
        cache.site_statistics(SITES, frequency_ghz)
    names = [file.name for file in (tmp_path / "sites").iterdir()]
    assert len(names) == 4 and "mine.npz" in names


def test_a_failed_fit_gives_its_cause(monkeypatch):
    monkeypatch.setattr(cache, "_fit_in_child", _fit_in_child)
    monkeypatch.setattr(cache, "_CHILD", "raise MemoryError('no room')")
    with pytest.raises(OSError, match="MemoryError: no room"):
        cache.site_statistics(SITES, 21)


@pytest.mark.slow
def test_an_unguarded_script_fits_one_site_without_importing_itur(tmp_path):
    (tmp_path / "astropy.py").write_text("raise SystemExit('a file of the user hid a library')")
    (tmp_path / "script.py").write_text(
        "import sys, numpy as np\n"
        "from fairbeam.channels import elevation_deg\n"
        "from fairbeam.channels.weather.site_statistics import site_statistics\n"
        "site = np.array([[45.4], [9.5], [elevation_deg(45.4, 9.5, 13)]])\n"
        "print(*site_statistics(site, 20).rain.ravel())\n"
        "assert 'itur' not in sys.modules and np.geterr()['divide'] == 'warn'\n"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    # Alone, the site needs another part of each map, and must still get the same fit.
    assert_allclose(np.array(done.stdout.split(), dtype=float), statistics(total=False).rain[:, 0], rtol=1e-6)
