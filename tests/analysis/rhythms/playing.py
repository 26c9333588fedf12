"""Simulated ECG through the whole analyser."""

from analysis.analyser import Analyser
from analysis.simulator import parse_script, simulate
from analysis.summary import gather


def analyse(signal_mv, lead_off=None, fs_hz=250, **options):
    analyser = Analyser(fs_hz, **options)
    return gather([analyser.feed(signal_mv, lead_off), analyser.finish()], len(signal_mv) / fs_hz)


def play(script, seed=0, **options):
    ecg = simulate(parse_script(script), seed=seed)
    return analyse(ecg.signal_mv, ecg.lead_off, **options)


def kinds(result):
    return [episode.kind for episode in result.episodes if episode.kind != "unreadable"]


def only(result, kind):
    """The one episode of that kind."""
    [episode] = [episode for episode in result.episodes if episode.kind == kind]
    return episode
