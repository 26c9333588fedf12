"""The verdict on a whole recording."""

from typing import TYPE_CHECKING

from analysis.findings import Kind

if TYPE_CHECKING:
    from analysis.summary import Result


def verdict(result: "Result") -> str:
    """`sinus`, `af`, `other` or `unreadable`."""
    kinds = {episode.kind for episode in result.episodes} - {Kind.UNREADABLE}
    if kinds:
        return "af" if Kind.AF in kinds else "other"
    return "sinus" if len(result.beats) >= 3 else "unreadable"
