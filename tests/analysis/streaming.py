"""Helpers for tests of the analyser."""

from itertools import pairwise

import numpy as np

from analysis.analyser import Analyser
from analysis.simulator import parse_script, simulate
from analysis.summary import gather


def simulated(script, fs_hz=250, seed=0):
    return simulate(parse_script(script), fs_hz=fs_hz, seed=seed)


def analyse(signal_mv, fs_hz=250, *, lead_off=None, cuts=(), restore=False, **options):
    analyser, parts = Analyser(fs_hz, **options), []
    for first, last in pairwise([0, *sorted(cuts), len(signal_mv)]):
        parts.append(analyser.feed(signal_mv[first:last], None if lead_off is None else lead_off[first:last]))
        if restore:
            analyser = Analyser.restore(analyser.save())
    return gather([*parts, analyser.finish()], len(signal_mv) / fs_hz)


def unmatched(times_s, others_s, tolerance_s=0.1):
    """The times that have none of the others near them."""
    return np.array([time for time in times_s if not (np.abs(others_s - time) <= tolerance_s).any()])


def assert_same(result, expected):
    for name in expected.beats.dtype.names:
        np.testing.assert_array_equal(result.beats[name], expected.beats[name], err_msg=name)
    np.testing.assert_array_equal(result.quality, expected.quality)
    assert result.episodes == expected.episodes
