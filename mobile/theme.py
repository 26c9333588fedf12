"""Colours and sizes. Every pair of text and background here has a contrast of 7 to 1 or more."""

from typing import NamedTuple

Colour = tuple[float, float, float, float]


def _colour(rgb: int) -> Colour:
    return (rgb >> 16) / 255, (rgb >> 8 & 255) / 255, (rgb & 255) / 255, 1.0


INK, MUTED, WHITE = _colour(0x16232E), _colour(0x42515D), _colour(0xFFFFFF)
PAGE, LINE, OUTLINE = _colour(0xF4F6F8), _colour(0xDDE4E9), _colour(0x6B7A86)
BRAND, BRAND_TINT = _colour(0x09545E), _colour(0xE3F2F3)
GRID, FINE_GRID = _colour(0xF0BDBD), _colour(0xFBE9E9)
CLEAR: Colour = (0, 0, 0, 0)


class Shade(NamedTuple):
    strong: Colour
    tint: Colour


TONES = {
    "good": Shade(_colour(0x135530), _colour(0xDFF3E6)),
    "info": Shade(_colour(0x164A85), _colour(0xE4EEFB)),
    "caution": Shade(_colour(0x733D00), _colour(0xFFF0D1)),
    "danger": Shade(_colour(0x9A141E), _colour(0xFDECEC)),
}
DANGER = TONES["danger"].strong

# Type in sp, so that the phone's own text size counts too. The rest in dp.
SMALL, BODY, LARGE, TITLE, HUGE = 16, 18, 20, 26, 34
TOUCH, MARGIN, GAP, RADIUS = 56, 16, 10, 14
LARGE_TEXT, ROOMY_TEXT = 1.25, 1.14
