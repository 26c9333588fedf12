"""Fits the network of `analysis.ml.convnet`."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from analysis.dsp.arrays import Numbers, Rows, columns
from analysis.ml import weights
from analysis.ml.convnet import mean_over_time, patches
from analysis.ml.mlp import INPUT_LIMIT
from analysis.training.beats.fitting import AdamW, Gradient, exported, standardised

_BATCH, _RATE, _DECAY, _DROPOUT, _JITTER = 96, 0.004, 0.15, 0.15, 0.35
# The layers' means are small beside the standardised features.
_MEAN_SCALE = 2.0


def fit_convnet(
    traces: Numbers,
    features: Rows,
    shares: Numbers,
    channels: Sequence[int],
    sizes: Sequence[int],
    gradient: Gradient,
    steps: int,
) -> dict[str, Numbers]:
    """Rows are drawn by their `shares`. `sizes` are those of the head's hidden layers and its output."""
    rng, pooled = np.random.default_rng(0), sum(channels)
    drawn = np.flatnonzero(shares)
    table, centre, scale = standardised(features[drawn])
    first = patches(traces[:1], 0).shape[2], channels[0]
    shapes = [first, *((4 * below, width) for below, width in pairwise(channels))]
    optimiser = AdamW([*shapes, *pairwise([pooled + table.shape[1], *sizes])], rng, steps, _RATE, _DECAY)
    convolutions, head = optimiser.layers[: len(channels)], optimiser.layers[len(channels) :]
    noise = rng.normal(0, _JITTER, (16 * _BATCH, table.shape[1])).astype(np.float32)
    kept = ((rng.random((16 * _BATCH, max(sizes))) >= _DROPOUT) / (1 - _DROPOUT)).astype(np.float32)
    for step, rows in enumerate(rng.choice(len(table), (steps, _BATCH), p=shares[drawn] / shares.sum()), 1):
        seen, outputs = [], []
        # A few samples' shift moves every wave against the strides.
        values = np.roll(traces[drawn[rows]], rng.integers(16), axis=1).astype(np.float32)
        for depth, (weight, bias) in enumerate(convolutions):
            seen.append(patches(values, depth))
            values = (_flat(seen[-1]) @ weight).reshape(_BATCH, -1, len(bias))
            values += bias
            outputs.append(values.clip(0, np.inf, out=values))
        windows = rng.integers(15 * _BATCH, size=len(sizes))
        means = (_MEAN_SCALE * columns(*map(mean_over_time, outputs))).clip(0, INPUT_LIMIT)
        activity, gates = [columns(means, table[rows] + noise[windows[0] : windows[0] + _BATCH])], []
        for (weight, bias), window in zip(head[:-1], windows[1:], strict=True):
            hidden = activity[-1] @ weight + bias
            gates.append((hidden > 0) * kept[window : window + _BATCH, : len(bias)])
            activity.append(hidden * gates[-1])
        error = gradient(activity[-1] @ head[-1][0] + head[-1][1], drawn[rows]).astype(np.float32)
        for depth in reversed(range(len(head))):
            _note(optimiser.gradients[len(channels) + depth], activity[depth], error)
            error = (error @ head[depth][0].T) * gates[depth - 1] if depth else error @ head[0][0][:pooled].T
        from_means, from_above = np.split(_MEAN_SCALE * error, np.cumsum(channels)[:-1], axis=1), None
        for depth in reversed(range(len(channels))):
            output = outputs[depth]
            error = np.repeat(from_means[depth][:, None] / output.shape[1], output.shape[1], axis=1)
            if from_above is not None:
                halves = from_above.reshape(_BATCH, -1, 2, 2, channels[depth])
                for half in (0, 1):
                    stop = 2 * (halves.shape[1] + half)
                    error[:, 2 * half : stop] += halves[:, :, half].reshape(_BATCH, -1, channels[depth])
            error *= output > 0
            _note(optimiser.gradients[depth], _flat(seen[depth]), _flat(error))
            from_above = _flat(error) @ convolutions[depth][0].T if depth else None
        optimiser.step(step)
    inputs = {
        "centre": np.append(np.zeros(pooled, np.float32), centre),
        "scale": np.append(np.full(pooled, _MEAN_SCALE, np.float32), scale),
    }
    return weights.grouped("conv", exported(convolutions)) | weights.grouped("head", inputs | exported(head))


def _flat(values: Rows) -> Rows:
    return values.reshape(-1, values.shape[2])


def _note(gradients: tuple[Rows, Rows], inputs: Rows, error: Rows) -> None:
    np.matmul(inputs.T, error, out=gradients[0])
    gradients[1][:] = np.ones(len(error), np.float32) @ error
