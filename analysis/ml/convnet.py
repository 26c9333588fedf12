"""A small convolutional network, evaluated with numpy.

Each layer looks at four steps of the one below, and halves their number. Every layer's mean over time goes,
with some plain features, into a `Network`.
"""

from functools import lru_cache

import numpy as np

from analysis.dsp.arrays import Rows, columns
from analysis.ml.mlp import network_in
from analysis.ml.weights import Weights

FIRST_STRIDE = 4


def patches(values: Rows, depth: int) -> Rows:
    """(strips, steps, channels) to what each step of this layer sees, side by side."""
    stride, parts = (2, 2) if depth else (FIRST_STRIDE, 3)
    steps = values.shape[1] // stride
    joined = values[:, : steps * stride].reshape(len(values), steps, -1)
    return np.concatenate([joined[:, at : steps - parts + 1 + at] for at in range(parts)], axis=2)


def mean_over_time(values: Rows) -> Rows:
    return np.full(values.shape[1], 1 / values.shape[1], np.float32) @ values


class ConvNet:
    def __init__(self, weights: Weights) -> None:
        arrays = weights.group("conv")
        self._layers = [
            (arrays[f"weight{depth}"].astype(np.float32), arrays[f"bias{depth}"])
            for depth in range(len(arrays) // 2)
        ]
        self._head = network_in(weights, "head")

    def __call__(self, traces: Rows, features: Rows) -> Rows:
        """Each strip is a product of its own, so its result cannot depend on its batch."""
        values, means = traces, []
        for depth, (weight, bias) in enumerate(self._layers):
            values = patches(values, depth) @ weight
            values += bias
            values.clip(0, np.inf, out=values)
            means.append(mean_over_time(values))
        return self._head(columns(*means, features))


@lru_cache(maxsize=8)
def convnet_in(weights: Weights) -> ConvNet:
    return ConvNet(weights)
