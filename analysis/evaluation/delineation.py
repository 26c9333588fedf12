"""The analyser's measurements of each beat, against the cardiologists' marks in lead II of ludb."""

from collections.abc import Iterator, Sequence

import numpy as np

from analysis.beats.classification.voters import wavelet_decoding
from analysis.beats.detection.candidates import low_passed
from analysis.beats.windows import cut_windows
from analysis.datasets.records import Data, Record
from analysis.datasets.scoring import match, percent
from analysis.dsp.arrays import Numbers
from analysis.evaluation.tables import Table
from analysis.findings import blank_beats
from analysis.ml import weights
from analysis.streaming.signal_block import RATE_HZ
from analysis.training.beats.delineation import wave_marks
from analysis.training.cache import analysed, unseen_by
from analysis.training.examples import resampled

_QRS = "**QRS duration**"


def measured_and_true_ms(data: Data, record: Record) -> dict[str, Numbers]:
    """A row for each marked beat. A beat that was missed, or not measured, has NaN."""
    models = unseen_by(data, record)
    peak, onset, offset, p_onset, _, _, t_end = 1000 * wave_marks(record.annotations("ii")).T
    found = analysed(data, record, models, ["ii"]).beats
    beats = np.append(found, blank_beats(1))[match(peak / 1000, found["time_s"])]
    windows = cut_windows(low_passed(resampled(record, "ii")), np.nan_to_num(beats["time_s"]) * RATE_HZ)
    path_ms = np.diff(wavelet_decoding(weights.load("beat_hmms", models), windows)[1])[:, 0] * 1000 / RATE_HZ
    both = {
        _QRS: (1000 * (beats["qrs_offset_s"] - beats["qrs_onset_s"]), offset - onset),
        "– from the Viterbi path alone (Gomes et al.)": (path_ms + 0 * beats["time_s"], offset - onset),
        "QRS onset": (1000 * beats["qrs_onset_s"], onset),
        "QRS offset": (1000 * beats["qrs_offset_s"], offset),
        "PR interval": (beats["pr_ms"], onset - p_onset),
        "QT interval": (beats["qt_ms"], t_end - onset),
    }
    return {name: np.column_stack(pair)[np.isfinite(pair[1])] for name, pair in both.items()}


def _rows(data: Data) -> Iterator[Sequence[object]]:
    records = [measured_and_true_ms(data, record) for record in data.records("ludb")]
    for name in records[0]:
        measured, true = np.concatenate([record[name] for record in records]).T
        errors = (measured - true)[np.isfinite(measured)]
        share = f"{percent(len(errors), len(true)):.1f} %"
        yield name, f"{len(true):,}", share, f"{np.abs(errors).mean():.1f}", f"{errors.mean():+.1f}"


_COLUMNS = ("Measurement", "Beats marked", "Measured", "Mean absolute error, ms", "Bias, ms")
TABLES = (Table("delineation", "Intervals in lead II of ludb, cross-validated", _COLUMNS, _rows),)
