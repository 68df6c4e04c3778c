from fairbeam.simulator import progress as display


def test_the_time_left_follows_the_whole_pace_and_not_one_stall(monkeypatch, capsys):
    monkeypatch.setattr(display, "monotonic", iter([100, 105, 140, 200]).__next__)
    with display.progress_bar("Simulating") as progress:
        for done in (10, 15, 50, 51):
            progress(done, 92)
    assert capsys.readouterr().err.splitlines() == [
        "Simulating: 54 %, 0:00:42 left",
        "Simulating: 55 %, 0:01:40 left",
    ]
