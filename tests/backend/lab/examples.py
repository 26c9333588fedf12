import numpy as np

from analysis.lab.experiment import Experiment, Options
from backend.lab import runs

SIMULATED = {"rhythm": "trigeminy", "noise_mv": "0", "seed": "1"}
MODEL = {"features": ["raw", "wavelet"], "states": 4, "mixtures": 1, "iterations": 3, "stay": 0.8, "skip": 0}


def start_run(user, recording=None):
    windows_mv = np.random.default_rng(0).normal(size=(12, 250))
    experiment = Experiment(windows_mv, "NV" * 6, Options(states=4, iterations=3))
    return runs.start(user, experiment, {"source": SIMULATED, "model": MODEL}, recording)
