import random


class Backoff:
    """Delays that double up to a cap, with jitter so that many gateways do not return in step."""

    def __init__(self, first_s: float, cap_s: float) -> None:
        self._first_s, self._cap_s = first_s, cap_s
        self._next_s = first_s

    def next_s(self) -> float:
        delay_s = self._next_s * random.uniform(0.7, 1)
        self._next_s = min(2 * self._next_s, self._cap_s)
        return delay_s

    def reset(self) -> None:
        self._next_s = self._first_s
