import numpy as np

from analysis.dsp.arrays import sigmoid
from analysis.ml import weights
from analysis.ml.convnet import ConvNet
from analysis.training.conv_fitting import fit_convnet


def test_it_learns_a_wave_wherever_it_lies_and_answers_alike_in_any_batch(tmp_path):
    rng = np.random.default_rng(0)
    has_wave = rng.random(700) < 0.5
    traces = rng.normal(0, 0.3, (700, 200, 2)).astype(np.float32)
    for row in np.flatnonzero(has_wave):
        start = rng.integers(10, 160)
        traces[row, start : start + 20, 1] += np.sin(np.arange(20))
    features = rng.normal(size=(700, 3)).astype(np.float32)

    def gradient(outputs, rows):
        return sigmoid(outputs) - has_wave[rows, None]

    is_taught = 1.0 * (np.arange(700) < 500)
    arrays = fit_convnet(traces, features, is_taught, (8, 8, 8), (16, 1), gradient, steps=500)
    weights.save("waves", arrays, trained_on="noise", folder=tmp_path)
    network = ConvNet(weights.load("waves", tmp_path))
    log_odds = network(traces, features)[:, 0]
    assert np.mean((log_odds > 0)[500:] == has_wave[500:]) > 0.93
    assert network(traces[3:4], features[3:4])[0, 0] == log_odds[3]
