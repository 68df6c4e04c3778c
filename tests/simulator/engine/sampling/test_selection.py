from types import SimpleNamespace

import numpy as np

from fairbeam.simulator.engine.sampling import selection


def test_rare_lossy_steps_do_not_draw_the_windows_to_their_harmless_neighbours():
    # Fifty loads, each in clear sky and, a thousand times less often, with one terminal in a deep fade.
    load, is_faded = np.tile(np.linspace(0.2, 1, 50), 2), np.repeat([False, True], 50)
    periods = np.where(is_faded, 1, 1000) * np.where(load > 0.9, 10, 1000)
    log_load = np.column_stack([np.log(load), 0.1 * is_faded, np.log(load), np.full((100, 2), -np.inf)])
    prescan = SimpleNamespace(
        log_load=log_load, periods_of_kind=periods, tiling=SimpleNamespace(periods=periods.sum())
    )
    loss_bits = is_faded + 1000 * (load - 0.9).clip(0)
    first_stage = np.repeat(np.arange(100), 2)
    _, guess = selection.guided_by_first_stage(
        prescan, selection.Drawn(first_stage, first_stage), loss_bits[first_stage]
    )
    # Half of their neighbours in the first-stage sample lose 1, and a thousandth of the steps like them do.
    assert guess[(load < 0.8) & ~is_faded].max() < 0.1
    assert guess[load > 0.95].min() > 30
