"""Every list and text of a request against its limit, before any item is looked at.

The framework checks a list's length after its items, and quotes a text of any length in its error.
"""

from typing import Any

from rest_framework import serializers
from rest_framework.serializers import ValidationError

# For a text that stands for a number, a time, an id or a choice.
_SHORT_TEXT = 100
# Space around a text is trimmed before it is counted.
_ROOM_FOR_SPACE = 100


def check(value: Any, field: Any, path: str = "") -> None:
    """What no field describes is never read, so its size and nesting cost nothing more."""
    if isinstance(field, serializers.Serializer):
        for name, part in field.fields.items() if isinstance(value, dict) else ():
            check(value.get(name), part, f"{path}{name}.")
    elif isinstance(value, str):
        limit = getattr(field, "max_length", None) or 0
        if len(value) > (limit + _ROOM_FOR_SPACE if limit else _SHORT_TEXT):
            raise ValidationError({path[:-1]: f"It holds {limit or _SHORT_TEXT} characters at most."})
    elif isinstance(value, list) and isinstance(field, serializers.ListField):
        if len(value) > (field.max_length or 0):
            noun = field.field_name if field.field_name in ("chunks", "leads", "symptoms") else "items"
            raise ValidationError({path[:-1]: f"It holds {field.max_length} {noun} at most."})
        for index, item in enumerate(value if getattr(field, "checks_items", True) else ()):
            check(item, field.child, f"{path}{index}.")
    elif isinstance(value, list | dict):
        kind = "a list" if isinstance(value, list) else "an object"
        raise ValidationError({path[:-1]: f"It cannot be {kind}."})
