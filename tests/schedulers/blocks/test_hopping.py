import numpy as np
import pytest

from fairbeam.schedulers.blocks import light_beams


def hexagon(rings):
    """Which cells of a hexagonal lattice touch."""
    span = range(-rings, rings + 1)
    centre = np.array([q + r * np.exp(1j * np.pi / 3) for q in span for r in span if abs(q + r) <= rings])
    return np.abs(np.abs(centre[:, None] - centre) - 1) < 0.01


NEIGHBOURS = hexagon(2)


def touching(lit, neighbours=NEIGHBOURS):
    return np.einsum("sa,ab,sb->", lit.astype(int), neighbours, lit)


@pytest.mark.parametrize(("rings", "lit_beams"), [(2, 1), (2, 3), (2, 4), (3, 7), (4, 12)])
def test_round_robin_gives_equal_time_and_lights_no_neighbours(rings, lit_beams):
    neighbours = hexagon(rings)
    beams = len(neighbours)
    lit = np.concatenate(
        [
            light_beams("round-robin", lit_beams, 5, period, np.zeros(beams), neighbours)
            for period in range(10**9, 10**9 + beams)
        ]
    )
    assert (lit.sum(axis=1) == lit_beams).all()
    assert (lit.sum(axis=0) == 5 * lit_beams).all()
    assert touching(lit, neighbours) == 0
    assert max(np.diff(np.flatnonzero(column)).max() for column in lit.T) == np.ceil(beams / lit_beams)


def test_the_queue_rule_shares_time_as_the_waiting_bits():
    waiting = np.array([40.0, 30, 20, 10, 0])
    lit = light_beams("queue", 2, 10, 0, waiting, np.zeros((5, 5), bool))
    assert lit.sum(axis=0).tolist() == [8, 6, 4, 2, 0]


def test_the_queue_rule_avoids_neighbours_where_it_can():
    assert touching(light_beams("queue", 4, 5, 0, np.linspace(1, 1.2, 19), NEIGHBOURS)) == 0
    only_two = np.isin(np.arange(19), [9, 10]) * 1.0
    assert NEIGHBOURS[9, 10]
    assert (light_beams("queue", 4, 5, 0, only_two, NEIGHBOURS) == (only_two > 0)).all()


def test_a_pattern_runs_on_from_period_to_period():
    lit = [
        light_beams([[0, 2], [1], []], 2, 2, period, np.zeros(3), np.eye(3, dtype=bool)) for period in (0, 1)
    ]
    assert [np.flatnonzero(row).tolist() for row in np.concatenate(lit)] == [[0, 2], [1], [], [0, 2]]


@pytest.mark.parametrize(
    ("rule", "waiting", "message"),
    [
        ("fastest", 1, "choose one of queue, round-robin"),
        ([0, 1], 1, "a list of lists"),
        ([], 1, "a list of lists"),
        ([[0], [19]], 1, r"hopping\[1\] is \[19\]"),
        ([[0, 1, 2]], 1, r"hopping\[0\] has 3 beams"),
        ("queue", np.nan, "waiting_bits must be finite"),
    ],
)
def test_a_bad_rule_is_refused(rule, waiting, message):
    with pytest.raises(ValueError, match=message):
        light_beams(rule, 2, 5, 0, np.full(19, waiting), NEIGHBOURS)
