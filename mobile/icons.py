"""Line icons, drawn on a 24-unit grid, so that no meaning rests on colour alone."""

import math
from typing import Any

from kivy.graphics import Color, Ellipse, Line
from kivy.metrics import dp
from kivy.uix.widget import Widget

from mobile.theme import WHITE, Colour

Stroke = list[float]


def _arc(x: float, y: float, radius: float, start_deg: int = 0, end_deg: int = 360) -> Stroke:
    angles = [math.radians(start_deg + (end_deg - start_deg) * step / 24) for step in range(25)]
    return [value for a in angles for value in (x + radius * math.cos(a), y + radius * math.sin(a))]


def _spoke(angle_deg: int) -> Stroke:
    across, up = math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
    return [12 + 7 * across, 12 + 7 * up, 12 + 9.5 * across, 12 + 9.5 * up]


def _battery(bars: int) -> list[Stroke]:
    case: list[Stroke] = [[1, 6.5, 20, 6.5, 20, 17.5, 1, 17.5, 1, 6.5], [22.5, 10.5, 22.5, 13.5]]
    return case + [[5 + 3.7 * bar, 10, 5 + 3.7 * bar, 14] for bar in range(bars)]


_SQUARE: Stroke = [3, 3, 21, 3, 21, 21, 3, 21, 3, 3]
_STROKES: dict[str, list[Stroke]] = {
    "tick": [[4.5, 12, 10, 6.5, 19.5, 17.5]],
    "cross": [[6, 6, 18, 18], [6, 18, 18, 6]],
    "alert": [[12, 20, 12, 10], _arc(12, 4.5, 0.35)],
    "warning": [[12, 22, 23, 3, 1, 3, 12, 22], [12, 15.5, 12, 10.5], _arc(12, 6.8, 0.2)],
    "pause": [[8.5, 5, 8.5, 19], [15.5, 5, 15.5, 19]],
    "play": [[7, 4.5, 19, 12, 7, 19.5, 7, 4.5]],
    "search": [_arc(10.5, 13.5, 6.5), [15.3, 8.7, 20, 4]],
    "clock": [_arc(12, 12, 9.5), [12, 17.5, 12, 12, 16, 9.5]],
    "back": [[11, 19, 4, 12, 11, 5], [4, 12, 20, 12]],
    "offline": [_arc(12, 5, 14, 48, 132), _arc(12, 5, 8, 48, 132), _arc(12, 5.5, 0.4), [4, 21, 20, 3]],
    "heart": [[12, 3.5, *_arc(16.5, 15, 4.8, -40, 160), *_arc(7.5, 15, 4.8, 20, 220), 12, 3.5]],
    "pulse": [[1, 11, 6.5, 11, 9.5, 21, 14, 3, 17, 11, 23, 11]],
    "phone": [
        [
            7,
            21,
            9.5,
            16,
            7.5,
            13.5,
            10,
            10,
            13.5,
            7.5,
            16,
            9.5,
            21,
            7,
            20,
            3.5,
            *_arc(18, 18, 15, 270, 180),
            3.5,
            20,
            7,
            21,
        ]
    ],
    "settings": [_arc(12, 12, 6.8), _arc(12, 12, 2.2), *(_spoke(angle) for angle in range(0, 360, 45))],
    "sound": [
        [3, 9, 7, 9, 12, 4.5, 12, 19.5, 7, 15, 3, 15, 3, 9],
        _arc(12, 12, 5, -40, 40),
        _arc(12, 12, 9.5, -45, 45),
    ],
    "box": [_SQUARE],
    "ticked_box": [_SQUARE, [7, 12, 10.5, 8, 17, 16]],
    **{f"battery_{bars}": _battery(bars) for bars in range(5)},
}


class Icon(Widget):
    def __init__(
        self, name: str, colour: Colour, size_dp: float = 26, *, badge: bool = False, **options: Any
    ):
        """A badge is white on a disc of the colour."""
        options.setdefault("pos_hint", {"center_y": 0.5})
        super().__init__(size_hint=(None, None), size=(dp(size_dp), dp(size_dp)), **options)
        self.name, self.colour, self._badge = name, colour, badge
        self.bind(pos=self._draw)
        self._draw()

    def show(self, name: str, colour: Colour) -> None:
        if (name, colour) != (self.name, self.colour):
            self.name, self.colour = name, colour
            self._draw()

    def _draw(self, *_: Any) -> None:
        unit = self.width / 24 * (0.6 if self._badge else 1)
        origin = (self.center_x - 12 * unit, self.center_y - 12 * unit)
        self.canvas.clear()
        with self.canvas:
            Color(*self.colour)
            if self._badge:
                Ellipse(pos=self.pos, size=self.size)
                Color(*WHITE)
            for stroke in _STROKES[self.name]:
                points = [origin[index % 2] + value * unit for index, value in enumerate(stroke)]
                Line(points=points, width=max(1.05, unit * (1.4 if self._badge else 0.95)))
