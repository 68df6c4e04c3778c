import pytest


@pytest.fixture(scope="session")
def site_cache(tmp_path_factory):
    return tmp_path_factory.mktemp("site-cache")


@pytest.fixture(autouse=True)
def keep_out_of_the_users_cache(site_cache, monkeypatch):
    monkeypatch.setenv("FAIRBEAM_CACHE_DIR", str(site_cache))
