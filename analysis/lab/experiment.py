"""What a student asks for: some beats, and the models to try on them."""

from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

# The paper's window: 250 samples at 360 Hz, of which 100 come before the R wave.
WINDOW_HZ, WINDOW_SAMPLES, BEFORE_R = 360, 250, 100
WINDOW_MS = 1000 * (np.arange(WINDOW_SAMPLES) - BEFORE_R) / WINDOW_HZ
# The models observe every second sample, which halves a student's wait.
STEP = 2
CLASSES = {"N": "Normal", "V": "PVC"}
FEATURES = {"raw": "Raw samples", "wavelet": "Haar wavelet"}
BEATS_A_CLASS = (6, 30)
LIMITS = {"states": (2, 16), "mixtures": (1, 3), "iterations": (2, 20)}


def cut_beats(signal_mv: NDArray[Any], fs_hz: float, times_s: NDArray[Any]) -> NDArray[np.float64]:
    """A window for each beat. One that reaches into a gap, or beyond the signal, holds NaN."""
    places = (times_s[:, None] + WINDOW_MS / 1000) * fs_hz
    return np.asarray(np.interp(places, np.arange(len(signal_mv)), signal_mv, left=np.nan, right=np.nan))


@dataclass(frozen=True)
class Options:
    features: tuple[str, ...] = tuple(FEATURES)
    states: int = 10
    # The initial chances of keeping a state and of skipping the next. The rest goes to the next state.
    stay: float = 0.8
    skip: float = 0.0
    mixtures: int = 1
    iterations: int = 10

    def __post_init__(self) -> None:
        if not self.features or not set(self.features) <= FEATURES.keys():
            raise ValueError("Choose raw samples, wavelet features or both.")
        for name, (least, most) in LIMITS.items():
            if not least <= getattr(self, name) <= most:
                raise ValueError(f"The number of {name} must be from {least} to {most}.")
        if not (self.stay > 0 and self.skip >= 0 and self.stay + self.skip < 1):
            raise ValueError("Staying and skipping must add up to less than 1, so that a state can be left.")


@dataclass(frozen=True)
class Experiment:
    windows_mv: NDArray[np.float64]
    labels: str
    """N or V for each window, in order of time."""
    options: Options = Options()

    def __post_init__(self) -> None:
        least, most = BEATS_A_CLASS
        for label, name in CLASSES.items():
            if not least <= (count := self.labels.count(label)) <= most:
                raise ValueError(f"Pick from {least} to {most} beats of each kind. {name}: {count} picked.")
        if self.windows_mv.shape != (len(self.labels), WINDOW_SAMPLES) or np.isnan(self.windows_mv).any():
            raise ValueError("Every beat needs a whole window of signal.")

    def training(self, label: str) -> list[int]:
        """The earlier half of a class. The models never see the rest."""
        beats = [index for index, other in enumerate(self.labels) if other == label]
        return beats[: (len(beats) + 1) // 2]

    def testing(self, label: str) -> list[int]:
        return [index for index, other in enumerate(self.labels) if other == label][
            len(self.training(label)) :
        ]

    def to_json(self) -> dict[str, Any]:
        windows_uv = np.round(1000 * self.windows_mv).astype(int).tolist()
        return {"windows_uv": windows_uv, "labels": self.labels, "options": asdict(self.options)}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        options = Options(**data["options"] | {"features": tuple(data["options"]["features"])})
        return cls(np.array(data["windows_uv"]) / 1000, data["labels"], options)
