"""Template helpers for the cardiologist's pages."""

from datetime import UTC, datetime
from typing import Any

from django import template

from analysis.report import wording
from backend.portal import explanations, urgency
from backend.portal.forms import KIND_CHOICES, LABEL_CHOICES
from backend.recordings.corrections import BEAT_NAMES
from backend.recordings.models import Episode

register = template.Library()
register.filter("tone", urgency.tone_of)
register.filter("percent_of", wording.percent)
register.filter("whole", wording.whole)


@register.filter
def beat_name(label: str) -> str:
    return BEAT_NAMES[label]


@register.filter
def instant(when: datetime) -> str:
    """A time for an address, which no change of the clocks makes ambiguous."""
    return when.astimezone(UTC).isoformat().replace("+00:00", "Z")


@register.inclusion_tag("portal/why.html")
def why_episode(episode: Episode) -> dict[str, Any]:
    return {"why": explanations.why_episode(episode)}


@register.simple_tag
def kind_choices() -> list[tuple[str, str]]:
    return KIND_CHOICES


@register.simple_tag
def label_choices() -> list[tuple[str, str]]:
    return LABEL_CHOICES


@register.simple_tag
def review_sections() -> list[tuple[str, str, str]]:
    others = {
        "families": "Shape families",
        "plots": "RR plots",
        "beats": "Beats",
        "disclosure": "Full disclosure",
        "log": "Edits",
    }
    return [
        ("episodes", "portal:review", "Episodes"),
        *((n, f"portal:review_{n}", t) for n, t in others.items()),
    ]
