"""What the HMMs observe. Each function takes beats as rows, and gives (beats, frames, features)."""

from functools import cache

import numpy as np
import pywt

from analysis.beats.network import Numbers, Rows

HAAR_SCALES = 40


def raw_features(windows: Numbers, step: int = 1) -> Rows:
    """Every `step`-th sample, about the beat's median and in units of its largest swing."""
    centred = windows - np.median(windows, axis=1, keepdims=True)
    return np.asarray(centred / (np.abs(centred).max(axis=1, keepdims=True) + 1e-9), np.float32)[
        :, ::step, None
    ]


def detail_features(windows: Numbers, step: int = 1) -> Rows:
    """Gomes et al.: the beat rebuilt from scale d1, d2 or d3 alone. Their "db-4" is PyWavelets' db2."""
    details = windows.astype(np.float32)[:, None, :] @ _detail_matrix(windows.shape[1], step)
    return np.asarray(details.reshape(len(windows), 3, details.shape[2] // 3).transpose(0, 2, 1))


@cache
def _detail_matrix(length: int, step: int) -> Rows:
    """The transform is linear, so that of the unit impulses is its matrix."""
    _, *coarse_to_fine = pywt.mra(np.eye(length), "db2", level=3, transform="dwt", mode="smooth")
    return np.hstack([detail[:, ::step] for detail in reversed(coarse_to_fine)]).astype(np.float32)


def haar_cwt(windows: Numbers, step: int = 1, scales: int = HAAR_SCALES) -> Rows:
    """The continuous Haar transform at scales of 1 to `scales` samples. A beat's ends are held beyond it."""
    count, length = windows.shape
    padded = windows.take(np.arange(-scales, length + scales), axis=1, mode="clip").astype(np.float32)
    # The integral at every half sample, as an odd scale begins and ends between two.
    integral = np.repeat((padded - padded[:, :1]) / 2, 2, axis=1).cumsum(axis=1)
    middles = 2 * (np.arange(0, length, step) + scales) - 1
    sizes = np.arange(1, scales + 1)[:, None]
    halves = 2 * integral.take(middles, axis=1)[:, None] - integral.take(middles - sizes, axis=1)
    halves -= integral.take(middles + sizes, axis=1)
    halves /= np.sqrt(sizes).astype(np.float32)
    return np.asarray(halves.reshape(count, scales, len(middles)).transpose(0, 2, 1))


def haar_features(windows: Numbers, step: int = 1, scales: int = HAAR_SCALES) -> Rows:
    """Kičmerová: the Haar coefficients, squared, as a share of the beat's largest."""
    energy = np.square(haar_cwt(windows, step, scales))
    energy /= energy.max(axis=(1, 2), keepdims=True) + 1e-18
    return energy
