import numpy as np

from analysis.training.rhythms.kalman import fit_network


def test_the_filter_learns_a_boundary_that_no_line_can_draw_and_skips_unknown_targets():
    rng = np.random.default_rng(0)
    rows = np.column_stack([rng.uniform(-2, 2, (2500, 2)), np.ones(2500)])
    truth = np.column_stack([rows[:, 0] * rows[:, 1] > 0, rows[:, 0] > 1])
    targets = truth.astype(float)
    targets[rng.random(2500) < 0.7, 1] = np.nan
    hidden, final = fit_network(rows[:2000], targets[:2000], 6, rng)
    called = np.tanh(rows[2000:] @ hidden.T) @ final[:, :-1].T + final[:, -1] > 0
    assert (called == truth[2000:]).mean(axis=0).min() > 0.93
