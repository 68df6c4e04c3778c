import json

import numpy as np
import pytest

from fairbeam.traces import TraceTraffic, read_sites, read_traffic

pytestmark = pytest.mark.slow


@pytest.fixture
def expected(shared_data):
    return json.loads((shared_data / "expected.json").read_text(encoding="utf-8"))


def test_traffic_files_read_to_their_means_and_give_arrivals(shared_data, expected):
    for case in expected["traffic"]:
        frame = read_traffic(shared_data / "traffic" / case["file"], case["unit"], case["columns"])
        assert frame.iloc[:, 0].mean() == pytest.approx(case["mean_bps"], rel=case["rel_tol"]), case["file"]
        frame = frame.loc[frame.attrs.get("measured_from") :]
        span_s = (2 * (frame.index[-1] - frame.index[0]) - (frame.index[-2] - frame.index[0])).total_seconds()
        source = TraceTraffic(frame, "xyz", period_s=span_s / 50, duration_s=span_s, mean_bps=1e6)
        np.testing.assert_allclose(
            source.advance(50).sum(axis=0) / span_s, 1e6, rtol=1e-6, err_msg=case["file"]
        )


def test_site_files_read_to_their_counts_and_first_sites(shared_data, expected):
    for case in expected["sites"]:
        sites = read_sites(shared_data / "sites" / case["file"])
        assert len(sites) == case["rows"]
        assert sites.iloc[0].tolist() == pytest.approx(case["first"], abs=1e-6)
