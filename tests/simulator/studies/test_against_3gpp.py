import pandas as pd
import pytest

from fairbeam.simulator.studies import validation


@pytest.mark.slow
def test_every_published_figure_is_met(cli):
    run = cli("validate", "--out", "checks")
    table = pd.read_csv("checks/validation.csv")
    assert run.code == 0 and "65 of 65" in run.out
    assert table.groupby("source").size().tolist() == [9, 54, 2]
    assert ((table["ours"] - table["published"]).abs() <= table["tolerance"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("fault", [{"beams.pattern": "bessel"}, {"beams.surround": 0}])
def test_the_wrong_pattern_or_missing_neighbours_fail_it(fault, cli, monkeypatch):
    right = validation.reference_system
    monkeypatch.setattr(validation, "reference_system", lambda *case: right(*case).with_overrides(fault))
    monkeypatch.setattr(validation, "_CALIBRATION", validation._CALIBRATION[2:3])
    run = cli("validate")
    assert run.code == 1 and any("SIR, 50th" in line and " NO " in line for line in run.out.splitlines())
