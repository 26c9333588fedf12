"""Streaming parts whose fields are their saved state."""

from copy import copy
from dataclasses import dataclass, fields

from analysis.state import State


@dataclass
class Saved:
    """A subclass is a dataclass of plain values, arrays and other `Saved` parts."""

    def state(self) -> State:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            name: each.state() if isinstance(each, Saved) else copy(each) for name, each in values.items()
        }

    def restore(self, state: State) -> None:
        for field in fields(self):
            if isinstance(part := getattr(self, field.name), Saved):
                part.restore(state[field.name])
            else:
                setattr(self, field.name, state[field.name])
