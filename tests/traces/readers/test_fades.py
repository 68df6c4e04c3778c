import numpy as np
import pandas as pd
import pytest

from fairbeam.traces import read_fades
from tests.traces.helpers import seconds

SERIES = pd.DataFrame(
    {
        "time": pd.date_range("2026-01-01", periods=3, freq="min", tz="UTC"),
        "48.5,9": [0.4, -0.3, 12.125],
        "b": 0.0,
    }
)


@pytest.mark.parametrize("content", [SERIES.to_parquet(), SERIES.to_csv(index=False)], ids=["parquet", "csv"])
def test_a_column_a_site_with_scintillation_below_zero(saved, content):
    frame = read_fades(saved(content))
    assert frame.reset_index().to_dict("list") == SERIES.to_dict("list")


@pytest.mark.parametrize(
    "text",
    [
        "0 0.5\n0.5 1.250\n",
        "% time fade\n0.0\t0.5\n0.5\t1.25\n",
        "Zeit;Dämpfung\n0;0,5 dB\n0,5;1,250 dB\n",
        "time,rain rate (mm/h),attenuation_db,snr_db,count\n0,3,0.5,9,1\n0.5,4,1.25,8,1\n",
    ],
)
def test_one_fade_for_all(saved, text):
    frame = read_fades(saved(text))
    assert frame.to_numpy().tolist() == [[0.5], [1.25]]
    assert seconds(frame) == [0, 0.5]


def test_long_form_is_interpolated_between_a_site_s_rows(saved):
    frame = read_fades(saved("site,time,dB\na,0,0\na,20,4\nb,0,1\nb,10,\nb,20,1\n"))
    np.testing.assert_array_equal(frame[["a", "b"]].T, [[0, 2, 4], [1, np.nan, 1]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0\n1,-0.2\n2,-0.1\n", "line 2.*gains"),
        ("time,a\n0,0.2\n1,-2.5\n2,0.1\n", "line 3, column 'a'.*gains"),
        ("time,a\n0,20\n1,-9\n", "line 3.*gains"),
        ("time,a\n0,2\n1,1234\n", "line 3.*too large"),
        ("time,a\n0,2 dB\n1,3 dBm\n", "line 3.*not a number"),
        ("time,snr_db\n0,12\n1,9\n", "weather.columns"),
        ("time,a\n01/02/2026,1\n02/02/2026,1\n", "weather.date_order"),
    ],
)
def test_what_is_not_a_fade_is_refused(saved, text, message):
    with pytest.raises(ValueError, match=message):
        read_fades(saved(text))
