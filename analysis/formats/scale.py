"""The unit of a file's samples, checked against the size that an ECG has."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis.formats.ecg import Ecg, Samples
from analysis.formats.errors import OptionNeededError
from analysis.formats.units import millivolts_per

_WINDOW = 1000  # samples: a beat or more at the usual rates
_MAX_DECIMALS = 9
# Peak to peak. Units lie a thousand apart, so at most one of them puts a signal in the usual range.
_USUAL_MV, _BELIEVED_MV, _POSSIBLE_MV = (0.1, 10.0), (0.02, 20.0), (0.004, 60.0)
_UNITS = {"V": 1e3, "mV": 1.0, "uV": 1e-3}
# A signal that moves by so few of its own steps is flat, whatever its unit.
_FLAT_STEPS = 8


class Amplitude:
    """The typical swing of a column, and the decimal step that its numbers are written in."""

    def __init__(self) -> None:
        self._swings: list[float] = []
        self._decimals, self._least = 0, np.inf

    def add(self, values: Samples) -> None:
        known = values[np.isfinite(values)]
        if not len(known):
            return
        self._least = min(self._least, float(known.min()))
        windows = known[: len(known) // _WINDOW * _WINDOW].reshape(-1, _WINDOW)
        if len(windows) or not self._swings:
            swings = np.ptp(windows if len(windows) else known[None], axis=1)
            self._swings += [float(np.median(swings[swings > 0]))] if swings.any() else []
        while self._decimals <= _MAX_DECIMALS and np.any(known.round(self._decimals) != known):
            self._decimals += 1

    @property
    def swing(self) -> float:
        return float(np.median(self._swings)) if self._swings else 0.0

    @property
    def step(self) -> float | None:
        return 10.0**-self._decimals if self._decimals <= _MAX_DECIMALS else None

    @property
    def looks_like_counts(self) -> bool:
        """A converter gives whole numbers around the middle of its range, and an ECG goes below zero."""
        return self.step == 1 and self._least >= 0 and bool(self.swing)


class Scale(NamedTuple):
    unit_mv: float
    is_known: bool
    notes: tuple[str, ...] = ()


def _fits(swing: float, unit_mv: float, limits_mv: tuple[float, float]) -> bool:
    return not swing or limits_mv[0] <= swing * unit_mv <= limits_mv[1]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 100 <= value < 1e9 else f"{value:.3g}"


def _fitting_unit(swing: float) -> str | None:
    return next((unit for unit, unit_mv in _UNITS.items() if _fits(swing, unit_mv, _USUAL_MV)), None)


def _taken(swing: float, unit_mv: float, *notes: str) -> Scale:
    if _fits(swing, unit_mv, _BELIEVED_MV):
        return Scale(unit_mv, True, notes)
    odd = f"The signal swings by about {_figure(swing * unit_mv)} mV, which is unlike an ECG. Check its unit."
    return Scale(unit_mv, False, (*notes, odd))


def of_stated_unit(swing: float, stated_mv: float, given: str | None) -> Scale:
    """The user's unit overrides the file's, unless only the file's fits: one option may serve many files."""
    given_mv = millivolts_per(given or "")
    if given_mv is None and not _fits(swing, stated_mv, _POSSIBLE_MV):
        hint = f"; {unit} would fit" if (unit := _fitting_unit(swing)) else ""
        stated = next((name for name, mv in _UNITS.items() if mv == stated_mv), "nV")
        problem = f"its samples swing by about {_figure(swing)}, which no ECG does"
        raise OptionNeededError(f"the file's unit is {stated}, but {problem}{hint}", "unit")
    if given_mv is None or given_mv == stated_mv:
        return _taken(swing, stated_mv)
    if swing and _fits(swing, stated_mv, _BELIEVED_MV) and not _fits(swing, given_mv, _BELIEVED_MV):
        return _taken(swing, stated_mv, f"The file's own unit was used: in {given} it is no ECG's size.")
    return _taken(swing, given_mv, f"The file's own unit was set aside, and {given} used.")


def of_unstated_unit(amplitude: Amplitude, usual: str | None, given: str | None, is_counts: bool) -> Scale:
    """`usual` is the unit that the device is known to write."""
    swing, usual_mv = amplitude.swing, millivolts_per(usual or "")
    if given_mv := millivolts_per(given or ""):
        if is_counts or (amplitude.looks_like_counts and not usual):
            counts = f"The samples look like a converter's counts, and each was taken as 1 {given}."
            return Scale(given_mv, False, (counts, *_taken(swing, given_mv).notes))
        return _taken(swing, given_mv)
    if not swing or (usual_mv and _fits(swing, usual_mv, _POSSIBLE_MV)):
        return _taken(swing, usual_mv or 1.0)
    unit = _fitting_unit(swing)
    # Whole numbers may as well be a converter's raw counts, of any size.
    if unit is None or is_counts or (amplitude.step == 1 and not usual):
        problem = f"its samples swing by about {_figure(swing)}, which does not settle it"
        raise OptionNeededError(f"the file states no unit, and {problem}", "unit")
    note = f"The file states no unit. It was read as {unit}, the only one that gives an ECG's size."
    return _taken(swing, _UNITS[unit], note)


def checked(ecg: Ecg, opening: Samples, given: str | None, asks: bool) -> Ecg:
    """Hold a header's unit against the samples. Only a doubtful start has the whole file read."""
    if ecg._unit_mv is None:
        return ecg
    amplitude = Amplitude()
    amplitude.add(opening)
    if not amplitude.swing or not _fits(amplitude.swing, 1, _USUAL_MV):
        for block in ecg.blocks():
            amplitude.add(block)
    is_flat = amplitude.swing < min(_FLAT_STEPS * (ecg.resolution_mv or 0), _BELIEVED_MV[0])
    swing = 0 if is_flat else amplitude.swing / ecg._unit_mv
    scale = of_stated_unit(swing, ecg._unit_mv, given) if given or asks else _taken(swing, ecg._unit_mv)
    factor = scale.unit_mv / ecg._unit_mv
    return replace(
        ecg,
        carries_st=ecg.carries_st and scale.is_known,
        resolution_mv=ecg.resolution_mv and ecg.resolution_mv * factor,
        notes=(*ecg.notes, *scale.notes),
        _has_scale=scale.is_known,
        _unit_mv=None,
        _pieces=ecg._pieces if factor == 1 else lambda: (piece * factor for piece in ecg._pieces()),
    )
