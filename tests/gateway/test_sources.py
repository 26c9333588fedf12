import numpy as np
import pytest

from gateway.virtual.sources import resample


@pytest.mark.parametrize("from_hz", [128, 250, 360, 512.508])
def test_resampling_keeps_the_wave_and_its_holes_whatever_the_blocks(from_hz):
    def wave(fs_hz, count):
        return 100 + np.sin(2 * np.pi * 7 * np.arange(count) / fs_hz)

    original = wave(from_hz, round(70 * from_hz))
    original[round(30 * from_hz) : round(32 * from_hz)] = np.nan
    whole, pieces = (np.concatenate([*resample(np.array_split(original, n), from_hz, 250)]) for n in (1, 13))

    np.testing.assert_array_equal(whole, pieces)
    assert len(whole) == pytest.approx(17500, abs=1)
    assert np.isnan(whole).sum() == pytest.approx(500, abs=2)
    error = np.abs(whole - wave(250, len(whole)))
    # An odd rate is matched to about ten parts in a million, which shifts the wave a little.
    assert max(error[50:7450].max(), error[8050:-50].max()) < 0.05
