"""The lab's pictures, as SVG. lab.css gives them their colours."""

import base64
import struct
import zlib
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from django.utils.html import escape
from django.utils.safestring import SafeString, mark_safe
from numpy.typing import NDArray

from analysis.lab.experiment import CLASSES, STEP, WINDOW_MS, WINDOW_SAMPLES

Numbers = NDArray[Any]
_WIDTH, _LEFT, _RIGHT = 440, 62, 428
_STATE_COLOURS = 8
# From no energy to the most: lightness falls all the way, so it reads without colour too.
_SHADES = np.array([(250, 252, 252), (160, 216, 210), (32, 140, 150), (24, 66, 120), (20, 12, 48)])


def _svg(width: int, height: int, parts: Iterable[str], label: str) -> SafeString:
    about = f'role="img" aria-label="{escape(label)}"' if label else 'aria-hidden="true"'
    return mark_safe(f'<svg class="figure" viewBox="0 0 {width} {height}" {about}>{"".join(parts)}</svg>')


def _line(xs: Numbers, ys: Numbers, css: str) -> str:
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))
    return f'<polyline class="{css}" points="{points}"/>'


def _text(x: float, y: float, text: object, css: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" class="{css}">{text}</text>'


def _onto(values: Any, span: tuple[float, float], start: float, end: float) -> Numbers:
    return np.asarray(start + (np.asarray(values) - span[0]) / (span[1] - span[0] or 1) * (end - start))


def span_of(values: Any) -> tuple[float, float]:
    return float(np.min(values)), float(np.max(values))


def _value_axis(span: tuple[float, float], top: float, bottom: float, title: str) -> list[str]:
    rough = (span[1] - span[0] or 1) / 5
    power = 10 ** np.floor(np.log10(rough))
    step = power * next(factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    parts = [
        f'<text class="middle" transform="translate(11 {(top + bottom) / 2}) rotate(-90)">{title}</text>'
    ]
    for value in step * np.arange(np.ceil(span[0] / step), np.floor(span[1] / step) + 1):
        y = float(_onto(value, span, bottom, top))
        parts += [
            f'<path class="grid" d="M{_LEFT} {y:.1f}H{_RIGHT}"/>',
            _text(_LEFT - 5, y + 4, f"{value + 0:g}", "end"),
        ]
    return parts


def _time_axis(y: float) -> list[str]:
    ticks_ms = np.arange(-200, 401, 100)
    places = _onto(ticks_ms, span_of(WINDOW_MS), _LEFT, _RIGHT)
    parts = [_text(x, y + 15, tick) for x, tick in zip(places, ticks_ms, strict=True)]
    return [*parts, _text((_LEFT + _RIGHT) / 2, y + 30, "ms from the R wave")]


def _states(
    xs: Numbers, ys: Numbers, path: Sequence[int], top: float, bottom: float, numbered: bool
) -> list[str]:
    parts, first = [], 0
    for state, frames in groupby(path):
        last = min(first + STEP * len(list(frames)), WINDOW_SAMPLES - 1)
        css, width = f"state-{state % _STATE_COLOURS}", xs[last] - xs[first]
        parts.append(
            f'<rect class="{css}" x="{xs[first]:.1f}" y="{top}" width="{width:.1f}" height="{bottom - top}"/>'
        )
        parts.append(_line(xs[first : last + 1], ys[first : last + 1], f"path {css}"))
        if numbered and width >= 4 * len(str(state + 1)):
            # Neighbours take turns in two rows, so that a short state's number still has room.
            parts.append(_text(xs[first] + width / 2, top - 4 - 11 * (state % 2), state + 1))
        first = last
    return parts


def thumbnail(window_mv: Numbers, span_mv: tuple[float, float], path: Sequence[int] = ()) -> SafeString:
    xs, ys = np.linspace(0, 100, WINDOW_SAMPLES), _onto(window_mv, span_mv, 61, 3)
    return _svg(100, 64, _states(xs, ys, path, 0, 64, False) if path else [_line(xs, ys, "trace")], "")


def overlay(windows_mv: Numbers, span_mv: tuple[float, float], label: str) -> SafeString:
    xs = np.linspace(_LEFT, _RIGHT, WINDOW_SAMPLES)
    lines = [_line(xs, _onto(window, span_mv, 130, 8), f"faint class-{label}") for window in windows_mv]
    parts = [*_value_axis(span_mv, 8, 130, "mV"), *lines, *_time_axis(132)]
    return _svg(_WIDTH, 168, parts, f"{CLASSES[label]}: the training beats, one over another")


def _png(shades: Numbers) -> bytes:
    def part(kind: bytes, data: bytes) -> bytes:
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    stops = np.linspace(0, 255, len(_SHADES))
    palette = np.column_stack([np.interp(np.arange(256), stops, colour) for colour in _SHADES.T])
    header = struct.pack(">IIBBBBB", shades.shape[1], shades.shape[0], 8, 3, 0, 0, 0)
    rows = zlib.compress(b"".join(b"\0" + row.tobytes() for row in shades))
    parts = {b"IHDR": header, b"PLTE": palette.astype(np.uint8).tobytes(), b"IDAT": rows, b"IEND": b""}
    return b"\x89PNG\r\n\x1a\n" + b"".join(part(kind, data) for kind, data in parts.items())


def scalogram(window_mv: Numbers, span_mv: tuple[float, float], shades_base64: str, label: str) -> SafeString:
    shades = np.frombuffer(base64.b64decode(shades_base64), np.uint8).reshape(-1, WINDOW_SAMPLES)
    picture = base64.b64encode(_png(shades[::-1])).decode()
    frame = f'x="{_LEFT}" y="104" width="{_RIGHT - _LEFT}" height="130"'
    parts = [
        *_value_axis(span_mv, 8, 94, "mV"),
        _line(np.linspace(_LEFT, _RIGHT, WINDOW_SAMPLES), _onto(window_mv, span_mv, 94, 8), "trace"),
        *_value_axis((0.5, len(shades) + 0.5), 104, 234, "Scale"),
        f'<image {frame} preserveAspectRatio="none" href="data:image/png;base64,{picture}"/>',
        f'<rect class="grid" {frame}/>',
        *_time_axis(234),
    ]
    scale, sample = np.unravel_index(shades.argmax(), shades.shape)
    peak = f"most energy at scale {scale + 1}, {WINDOW_MS[sample]:.0f} ms from the R wave"
    return _svg(_WIDTH, 270, parts, f"{CLASSES[label]}: scalogram, with the {peak}")


def likelihood(histories: Mapping[str, Sequence[float]]) -> SafeString:
    span = span_of(list(histories.values()))
    count = len(next(iter(histories.values())))
    xs = np.linspace(_LEFT + 12, _RIGHT - 8, count)
    parts = [*_value_axis(span, 12, 160, "Log-likelihood"), _text((_LEFT + _RIGHT) / 2, 198, "Iteration")]
    parts += [_text(x, 182, number) for number, x in enumerate(xs, 1) if count <= 12 or number % 2]
    for label, history in histories.items():
        ys = _onto(history, span, 160, 12)
        parts.append(_line(xs, ys, f"curve class-{label}"))
        parts += [
            f'<circle class="class-{label}" cx="{x:.1f}" cy="{y:.1f}" r="3"/>'
            for x, y in zip(xs, ys, strict=True)
        ]
    return _svg(_WIDTH, 204, parts, "Log-likelihood at each iteration; its first and last values follow")


def viterbi(window_mv: Numbers, path: Sequence[int]) -> SafeString:
    span_mv = span_of(window_mv)
    xs, ys = np.linspace(_LEFT, _RIGHT, WINDOW_SAMPLES), _onto(window_mv, span_mv, 146, 34)
    parts = [*_value_axis(span_mv, 34, 146, "mV"), *_states(xs, ys, path, 28, 152, True), *_time_axis(152)]
    entered = ", ".join(
        f"{state + 1} at {WINDOW_MS[STEP * path.index(state)]:.0f}" for state, _ in groupby(path)
    )
    return _svg(_WIDTH, 188, [*parts, _text(_LEFT - 5, 20, "State", "end")], f"States entered: {entered} ms")
