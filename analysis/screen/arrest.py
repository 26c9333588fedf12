"""The cheapest look at a signal: might an arrest be under way? It finds no beats, and raises nothing.

A busy server uses it to choose whose signal the analyser reads first, so it errs towards yes.
"""

from enum import IntEnum
from functools import cache

import numpy as np
from numpy.typing import NDArray

from analysis.ml import weights
from analysis.screen.framing import Framer, Seconds
from analysis.screen.fuzzy import FuzzyTable, paper_inputs
from analysis.ventricular import features, filter_bank
from analysis.ventricular.cusum import both_log_odds
from analysis.ventricular.filter_bank import PAST_S

# A sum of log-odds, at a quarter of what raises VF. One second adds no more than the third.
_SUSPECT_SUM, _FULL_SUM, _MOST_FOR, _ORDINARY = 2.0, 8.0, 4.5, -4.0
# A second is quiet if its sharpest wave is under this share of the usual QRS. Asystole holds three or more.
_QUIET_SHARE, _QUIET_S = 0.35, 3


class Suspicion(IntEnum):
    NONE = 0
    GOES_ON = 1
    BEGINS = 2


@cache
def _model() -> tuple[weights.Weights, FuzzyTable]:
    """One for all of a server's patients."""
    loaded = weights.load("screen")
    return loaded, FuzzyTable(loaded.group("paper"))


class ArrestScreen:
    def __init__(self, fs_hz: float) -> None:
        self._weights, self._paper = _model()
        self._framer, self._history = Framer(fs_hz), features.blank_history()
        self._sum, self._quiet_s, self._usual_mv, self._began = 0.0, 0, 0.0, False

    def feed(self, samples_mv: NDArray[np.float64], lead_off: NDArray[np.bool_]) -> Suspicion:
        seconds = self._framer.feed(samples_mv, lead_off)
        if not seconds:
            return Suspicion.NONE
        bands = filter_bank.split(seconds.signal_mv)
        self._history = features.extend_history(self._history, seconds.signal_mv, bands)
        found = max(self._waves(bands, seconds.count), self._standstill(seconds))
        # The analyser may need a second or two after a short one has ended.
        just_began, self._began = self._began, found == Suspicion.BEGINS
        return max(found, Suspicion.GOES_ON if just_began else Suspicion.NONE)

    def _waves(self, bands: filter_bank.Bands, count: int) -> Suspicion:
        log_odds, busy = np.full(count, _ORDINARY), features.worth_a_look(self._history)
        # One second alone raises nothing, but the last may be the first of many.
        if (len(busy) > 1 and np.diff(busy).min() == 1) or (
            len(busy) and (self._sum or busy[-1] == count - 1)
        ):
            rows = (
                features.measure(bands, self._history, busy),
                self._paper.degrees(paper_inputs(bands, busy)),
            )
            log_odds[busy] = both_log_odds(self._weights, np.hstack(rows)).mean(axis=0)
        found = Suspicion.NONE
        for odds in log_odds.clip(_ORDINARY, _MOST_FOR).tolist():
            before, self._sum = self._sum, min(max(self._sum + odds + 1, 0), _FULL_SUM)
            if self._sum > _SUSPECT_SUM:
                found = max(found, Suspicion.GOES_ON if before > _SUSPECT_SUM else Suspicion.BEGINS)
        return found

    def _standstill(self, seconds: Seconds) -> Suspicion:
        sharpest_mv = np.nan_to_num(self._history[3, -seconds.count :]).tolist()
        blind = ((seconds.missing + seconds.lead_off)[PAST_S:] > 0.5).tolist()
        found = Suspicion.NONE
        for peak_mv, is_blind in zip(sharpest_mv, blind, strict=True):
            if is_blind:
                self._quiet_s = 0
            elif peak_mv < _QUIET_SHARE * self._usual_mv:
                self._quiet_s += 1
                self._usual_mv *= 0.99  # An electrode may have moved, and the beats shrunk for good.
            else:
                # Slow to rise, so that an artefact does not make the beats after it look quiet.
                step_mv = min(peak_mv, 2 * self._usual_mv) - self._usual_mv
                self._quiet_s, self._usual_mv = 0, (self._usual_mv + 0.1 * step_mv) or peak_mv
            if self._quiet_s >= _QUIET_S:
                found = max(found, Suspicion.BEGINS if self._quiet_s == _QUIET_S else Suspicion.GOES_ON)
        return found
