"""The live ECG on a clinical grid: a small square is 40 ms by 0.1 mV."""

from typing import Any

import numpy as np
from kivy.graphics import Color, InstructionGroup, Line, Mesh, Rectangle
from kivy.metrics import dp
from kivy.uix.widget import Widget

from mobile import theme
from mobile.language import _
from mobile.sweep import Sweep
from mobile.widgets import Box, Text

_SQUARE_S, _SQUARE_MV = 0.04, 0.1
# The lowest view shows this many squares from top to bottom, and the widest this many seconds.
_LEAST_SQUARES, _MOST_S, _LEAST_S = 30, 8, 3


def _rulings(start: float, end: float, step: float) -> list[float]:
    """On the centres of pixels, so that every line is equally sharp."""
    return [round(place) + 0.5 for place in np.arange(start, end, step).tolist()]


class Trace(Widget):
    def __init__(self, sweep: Sweep, least_dp: float = 110) -> None:
        super().__init__(size_hint_min_y=dp(least_dp))
        self._sweep = sweep
        self._lines: list[Line] = []
        self._ink = InstructionGroup()
        self.canvas.add(Color(*theme.INK))
        self.canvas.add(self._ink)
        self._words = Text(_("No signal"), theme.LARGE, theme.MUTED, bold=True, halign="center")
        self._blank = Box(self._words, fill=theme.WHITE, pad_dp=8)
        self._blank.bind(height=self._lay_out)
        self.bind(pos=self._lay_out, size=self._lay_out)

    @property
    def _square(self) -> float:
        fitting = min(self.height / _LEAST_SQUARES, self.width * _SQUARE_S / _LEAST_S)
        return float(max(1, fitting, self.width * _SQUARE_S / _MOST_S))

    def _lay_out(self, *_: Any) -> None:
        self._blank.width = 0.6 * self.width
        self._blank.center = self.center
        self.canvas.before.clear()
        with self.canvas.before:
            Color(*theme.WHITE)
            Rectangle(pos=self.pos, size=self.size)
            # A mesh for each colour: a shape for each line is slow to draw.
            for colour, step in ((theme.FINE_GRID, self._square), (theme.GRID, 5 * self._square)):
                upright = [(x, y) for x in _rulings(self.x, self.right, step) for y in (self.y, self.top)]
                level = [(x, y) for y in _rulings(self.y, self.top, step) for x in (self.x, self.right)]
                vertices = [value for x, y in upright + level for value in (x, y, 0, 0)]
                Color(*colour)
                Mesh(vertices=vertices, indices=list(range(len(vertices) // 4)), mode="lines")
            Line(rectangle=(*self.pos, *self.size))

    def draw(self) -> None:
        square = self._square
        # A tall view has two rows, which read like lines of text.
        rows = 2 if self.height >= 2 * _LEAST_SQUARES * square else 1
        row_s, row_height = self.width / square * _SQUARE_S, self.height / rows
        runs = [
            (row, times_s[inside] - row * row_s, values_mv[inside])
            for times_s, values_mv in self._sweep.runs(rows * row_s)
            for row in range(rows)
            if (inside := times_s // row_s == row).sum() > 1
        ]
        while len(self._lines) < len(runs):
            self._lines.append(Line(width=max(1.01, dp(0.9)), joint="bevel", cap="none"))
            self._ink.add(self._lines[-1])
        for line, (row, times_s, values_mv) in zip(self._lines, runs, strict=False):
            x = self.x + times_s * (square / _SQUARE_S)
            baseline = self.top - (row + 0.65) * row_height
            y = np.clip(baseline + values_mv * (square / _SQUARE_MV), self.y, self.top)
            line.points = np.column_stack([x, y]).ravel().tolist()
        for line in self._lines[len(runs) :]:
            if line.points:
                line.points = []
        if runs and self._blank.parent:
            self.remove_widget(self._blank)
        elif not runs and not self._blank.parent:
            self.add_widget(self._blank)
