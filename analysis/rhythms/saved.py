"""Streaming parts whose fields are their saved state."""

from analysis.state import State


class Saved:
    """A subclass is a dataclass of plain values, arrays and other `Saved` parts."""

    def state(self) -> State:
        return {name: each.state() if isinstance(each, Saved) else each for name, each in vars(self).items()}

    def restore(self, state: State) -> None:
        """A field that the state does not name keeps its default, so a release can add fields."""
        own = vars(self)
        for name, saved in state.items():
            if isinstance(own[name], Saved):
                own[name].restore(saved)
            else:
                own[name] = saved
