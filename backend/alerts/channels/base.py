"""What every kind of channel is given, and how it fails."""

from dataclasses import dataclass
from enum import Enum, auto

# For each connection and each read. A whole attempt has `delivery.ATTEMPT_LIMIT_S`.
TIMEOUT_S = 10


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    link: str
    topic: str
    """32 characters at most. A newer message replaces an older one of the same topic."""
    urgent: bool = False
    calls_for_answer: bool = False


class Fault(Enum):
    PASSING = auto()
    """Try this message again."""
    REFUSED = auto()
    """Give this message up, but try the next one: an account may be topped up, a key repaired."""
    GONE = auto()
    """The address no longer exists. Retire the channel."""


class ChannelError(Exception):
    """Its text is shown to the care team, so it never quotes an address or a service's reply."""

    def __init__(self, problem: str, fault: Fault = Fault.PASSING, retry_after_s: float = 0) -> None:
        super().__init__(problem)
        self.fault, self.retry_after_s = fault, retry_after_s
