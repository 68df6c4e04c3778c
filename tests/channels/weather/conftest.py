from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest

from fairbeam.channels.weather import itu_fit, site_statistics


@pytest.fixture(scope="session")
def fitter():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        yield pool


@pytest.fixture(autouse=True)
def import_itur_once(fitter, monkeypatch):
    """One child makes every fit, since importing `itur` takes longer than most of them."""
    monkeypatch.setattr(
        site_statistics, "_fit_in_child", lambda request: fitter.submit(itu_fit.answer, request).result()
    )
