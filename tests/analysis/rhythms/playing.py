"""Simulated ECG through the whole analyser."""

from tests.analysis.streaming import analyse, simulated


def play(script, seed=0, **options):
    ecg = simulated(script, seed=seed)
    return analyse(ecg.signal_mv, lead_off=ecg.lead_off, **options)


def kinds(result):
    return [episode.kind for episode in result.episodes if episode.kind != "unreadable"]


def only(result, kind):
    """The one episode of that kind."""
    [episode] = [episode for episode in result.episodes if episode.kind == kind]
    return episode
