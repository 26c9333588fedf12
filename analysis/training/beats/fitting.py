"""Fits the networks of `analysis.ml.mlp`.

scikit-learn's own has no dropout, no schedule and no loss with several heads, and these need all three.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from analysis.dsp.arrays import Numbers, Rows, sigmoid, softmax
from analysis.ml.mlp import INPUT_LIMIT

Gradient = Callable[[Rows, Numbers], Numbers]
"""From the outputs for some rows, and those rows' indices, the loss's gradient at the outputs."""


def binary_loss(targets: Numbers, weights: Numbers) -> Gradient:
    return lambda outputs, rows: (sigmoid(outputs) - targets[rows, None]) * weights[rows, None]


def class_loss(classes: Numbers, weights: Numbers) -> Gradient:
    def gradient(outputs: Rows, rows: Numbers) -> Numbers:
        error = softmax(outputs)
        error[np.arange(len(rows)), classes[rows]] -= 1
        return np.asarray(error * weights[rows, None])

    return gradient


class AdamW:
    """With a warm-up and a linear cool-down. Fill in `gradients`, then `step`."""

    def __init__(
        self,
        shapes: Sequence[tuple[int, int]],
        rng: np.random.Generator,
        steps: int,
        rate: float,
        decay: float,
    ) -> None:
        self._arrays = np.zeros((4, sum((rows + 1) * width for rows, width in shapes)), np.float32)
        self.layers, self.gradients = _layers(self._arrays[0], shapes), _layers(self._arrays[1], shapes)
        self._steps, self._rate, self._decay = steps, rate, decay
        for weight, _ in self.layers:
            weight[:] = rng.normal(0, np.sqrt(1 / len(weight)), weight.shape)

    def step(self, number: int) -> None:
        values, changes, mean, variance = self._arrays
        # The offset keeps a dead unit's averages from decaying into denormal numbers, which are very slow.
        changes += 1e-12
        mean += 0.1 * (changes - mean)
        variance += max(0.005, 1 / number) * (changes * changes - variance)
        rate = self._rate * min(20 * number / self._steps, 1 - number / (self._steps + 1))
        values -= rate * (mean / (np.sqrt(variance) + 1e-5) + self._decay * values)


def standardised(inputs: Rows) -> tuple[Rows, Rows, Rows]:
    """The rows as a `Network` sees them, and its centre and scale."""
    sample = inputs[:: max(1, len(inputs) // 50_000)].astype(np.float32)
    centre, scale = sample.mean(axis=0), 1 / (sample.std(axis=0) + np.float32(1e-3))
    table = inputs.astype(np.float32)
    table -= centre
    table *= scale
    return np.clip(table, -INPUT_LIMIT, INPUT_LIMIT, out=table), centre, scale


def exported(layers: Sequence[tuple[Rows, Rows]]) -> dict[str, Numbers]:
    arrays: dict[str, Numbers] = {}
    for depth, (weight, bias) in enumerate(layers):
        arrays |= {f"weight{depth}": weight.astype(np.float16), f"bias{depth}": bias.copy()}
    return arrays


def fit_network(
    inputs: Rows,
    sizes: Sequence[int],
    gradient: Gradient,
    *,
    steps: int,
    batch: int = 256,
    rate: float = 0.004,
    decay: float = 0.05,
    dropout: float = 0.0,
    jitter: float = 0.0,
    seed: int = 0,
) -> dict[str, Numbers]:
    """`sizes` are those of the hidden layers and the output."""
    rng = np.random.default_rng(seed)
    table, centre, scale = standardised(inputs)
    optimiser = AdamW(list(pairwise([inputs.shape[1], *sizes])), rng, steps, rate, decay)
    layers, layer_changes = optimiser.layers, optimiser.gradients
    # Drawing fresh noise would cost more than the products, so each step takes another window of one pool.
    widest = max(inputs.shape[1], *sizes)
    noise = rng.normal(0, jitter, (16 * batch, inputs.shape[1])).astype(np.float32)
    kept = ((rng.random((16 * batch, widest)) >= dropout) / (1 - dropout)).astype(np.float32)

    for step in range(1, steps + 1):
        rows, windows = rng.integers(len(inputs), size=batch), rng.integers(15 * batch, size=len(sizes))
        standard = table.take(rows, axis=0)
        activity = [standard + noise[windows[0] : windows[0] + batch] if jitter else standard]
        gates = []
        for (weight, bias), window in zip(layers[:-1], windows[1:], strict=True):
            hidden = activity[-1] @ weight + bias
            gates.append((hidden > 0) * kept[window : window + batch, : len(bias)])
            activity.append(hidden * gates[-1])
        error = gradient(activity[-1] @ layers[-1][0] + layers[-1][1], rows).astype(np.float32)
        for depth in reversed(range(len(layers))):
            np.matmul(activity[depth].T, error, out=layer_changes[depth][0])
            layer_changes[depth][1][:] = error.sum(axis=0)
            if depth:
                error = (error @ layers[depth][0].T) * gates[depth - 1]
        optimiser.step(step)
    return {"centre": centre, "scale": scale} | exported(layers)


def joined(members: Sequence[dict[str, Numbers]]) -> dict[str, Numbers]:
    """One network that gives the mean of these networks' outputs.

    The first member takes every input, and the others only the first so many.
    """
    arrays = {name: members[0][name] for name in ("centre", "scale")}
    last = sum(name.startswith("weight") for name in members[0]) - 1
    for depth in range(last + 1):
        weights, biases = ([member[f"{name}{depth}"] for member in members] for name in ("weight", "bias"))
        if depth == last:
            weight, bias = np.vstack(weights) / len(members), np.mean(biases, axis=0)
        elif depth == 0:
            padded = [np.pad(each, ((0, len(weights[0]) - len(each)), (0, 0))) for each in weights]
            weight, bias = np.hstack(padded), np.concatenate(biases)
        else:
            weight, bias = block_diag(*weights), np.concatenate(biases)
        arrays |= {f"weight{depth}": weight, f"bias{depth}": bias}
    return arrays


def _layers(flat: Rows, shapes: Sequence[tuple[int, int]]) -> list[tuple[Rows, Rows]]:
    """Each layer's weights and bias, as views of one array that the optimiser updates at once."""
    parts = np.split(flat, np.cumsum([(rows + 1) * width for rows, width in shapes])[:-1])
    tables = [part.reshape(-1, width) for part, (_, width) in zip(parts, shapes, strict=True)]
    return [(table[:-1], table[-1]) for table in tables]
