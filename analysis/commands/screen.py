"""`holterline screen`: what the phone alone would find in files."""

import argparse
from collections.abc import Iterator
from statistics import fmean

import numpy as np

from analysis.commands.file_batch import Progress, add_batch_arguments, run_batch
from analysis.commands.outcome import Outcome
from analysis.findings import Findings
from analysis.formats import Ecg
from analysis.metrics import screen_verdict
from analysis.ml.weights import digest
from analysis.screen import Screen
from analysis.summary import gather


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_batch_arguments(parser)


def run(args: argparse.Namespace) -> int:
    version = digest()
    return run_batch(args, lambda open_lead, progress: _screen(open_lead(args.lead), progress, version))


def _screen(ecg: Ecg, progress: Progress, version: str) -> Outcome:
    rates_bpm: list[float] = []
    result = gather(_findings(ecg, rates_bpm, progress), ecg.duration_s)
    summary = {
        "rhythm": screen_verdict(result, bool(rates_bpm)),
        "heart_rate": round(fmean(rates_bpm), 1) if rates_bpm else None,
    }
    return Outcome(ecg, result.beats, result.episodes, summary, version)


def _findings(ecg: Ecg, rates_bpm: list[float], progress: Progress) -> Iterator[Findings]:
    """The screen lists no beats, so the mean rate is that of its display, read at even steps."""
    screen = Screen(ecg.fs_hz)
    step = round(ecg.fs_hz * min(60, max(5, ecg.duration_s / 30)))
    for number, block in enumerate(ecg.blocks(step)):
        yield screen.skip(len(block)) if np.isnan(block).all() else screen.feed(block)
        if screen.heart_rate_bpm:
            rates_bpm.append(screen.heart_rate_bpm)
        progress(number * step / ecg.sample_count)
    yield screen.finish()
