"""An A4 document in Holterline's design: header, headings, text, figures and tables. Lengths are in mm."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate
from typing import Literal, NamedTuple

from analysis.report import wording
from analysis.report.typesetting import Line, Pdf, Typesetter, isolated

Colour = tuple[int, int, int]
Align = Literal["left", "centre", "right"]
INK: Colour = (22, 35, 46)
MUTED: Colour = (82, 98, 111)
LINE: Colour = (215, 222, 228)
TINT: Colour = (241, 244, 246)
BRAND: Colour = (11, 100, 112)
ALARM: Colour = (179, 33, 43)
WHITE: Colour = (255, 255, 255)

LEFT, WIDTH = 12.5, 185.0
RIGHT = LEFT + WIDTH
_TOP, _BOTTOM = 24.0, 281.0
_LEADING_MM_PER_PT = 0.5


class Column(NamedTuple):
    title: str
    share: float
    align: Align = "right"


@dataclass(frozen=True)
class Signature:
    name: str
    at: datetime


class Document:
    """Blocks flow down the page from `y`. Draw anything else through `pdf`, after asking for `room`."""

    def __init__(self, title: str, patient_name: str, made_at: datetime, *, draft: bool = False) -> None:
        self.pdf = Pdf(format="A4")
        self.pdf.set_auto_page_break(False)
        self.pdf.alias_nb_pages(None)  # type: ignore[arg-type]  # Or "{nb}" in a name would be replaced.
        self.pdf.c_margin = 0
        self.pdf.set_title(title)
        self.pdf.set_creator("Holterline")
        self.pdf.set_creation_date(made_at)
        self.pdf.set_lang("en")
        self._type = Typesetter(self.pdf)
        self._title, self._patient_name, self._draft = title, patient_name, draft
        self.y = _TOP
        self.new_page()

    def new_page(self) -> None:
        self.pdf.add_page()
        self.label(LEFT, 14, "Holterline", size=11, bold=True, colour=BRAND)
        self.label(LEFT + 23, 14, self._title, colour=MUTED)
        if self._draft:
            self.label(LEFT + 66, 14, "DRAFT, NOT SIGNED", size=8, bold=True, colour=ALARM)
        name = self._type.lines(self._patient_name, 9, 80)
        self._draw(name[0], RIGHT - 3 * (len(name) > 1), 14, INK, "right")
        if len(name) > 1:
            self.label(RIGHT, 14, "…", align="right")
        self.rule(17, BRAND)
        self.y = _TOP

    def room(self, height: float) -> bool:
        """Start a new page unless this much fits, and say whether one was started."""
        full = self.y + height > _BOTTOM
        if full:
            self.new_page()
        return full

    def label(
        self,
        x: float,
        baseline: float,
        text: str,
        *,
        size: float = 9,
        bold: bool = False,
        colour: Colour = INK,
        align: Align = "left",
    ) -> float:
        """One line of text at a given place. Returns its width."""
        line = self._type.lines(text, size, WIDTH, bold)[0]
        self._draw(line, x, baseline, colour, align)
        return line.width_mm

    def _draw(self, line: Line, x: float, baseline: float, colour: Colour, align: Align) -> None:
        self.pdf.set_text_color(*colour)
        self._type.draw(line, x - line.width_mm * {"left": 0, "centre": 0.5, "right": 1}[align], baseline)

    def rule(self, y: float, colour: Colour = LINE) -> None:
        self.pen(colour, 0.2)
        self.pdf.line(LEFT, y, RIGHT, y)

    def pen(self, colour: Colour, width: float) -> None:
        self.pdf.set_draw_color(*colour)
        self.pdf.set_line_width(width)

    def box(self, x: float, y: float, width: float, height: float, colour: Colour) -> None:
        self.pdf.set_fill_color(*colour)
        self.pdf.rect(x, y, width, height, "F")

    def heading(self, text: str, keep_with: float = 16) -> None:
        """`keep_with` is the height of what must follow on the same page."""
        if not self.room(12 + keep_with) and self.y > _TOP:
            self.y += 4
        self.pdf.set_y(self.y)
        self.pdf.start_section(text)
        self.label(LEFT, self.y + 4, text, size=11, bold=True, colour=BRAND)
        self.y += 6.5

    def paragraph(self, text: str, *, size: float = 9, bold: bool = False, colour: Colour = INK) -> None:
        leading = size * _LEADING_MM_PER_PT
        for line in self._type.lines(text, size, WIDTH, bold):
            self.room(leading)
            x, align = (RIGHT, "right") if line.right_to_left else (LEFT, "left")
            self._draw(line, x, self.y + 0.75 * leading, colour, align)  # type: ignore[arg-type]
            self.y += leading
        self.y += 1

    def note(self, text: str) -> None:
        self.paragraph(text, size=7.5, colour=MUTED)

    def patient(self, facts: Sequence[tuple[str, str]]) -> None:
        """The patient's name in full, over labelled facts."""
        self.y -= 2
        self.paragraph(isolated(self._patient_name), size=17, bold=True)
        for name, value in facts:
            self.label(LEFT, self.y + 3.4, name, size=8.5, colour=MUTED)
            for line in self._type.lines(value, 8.5, WIDTH - 24):
                self._draw(line, LEFT + 24, self.y + 3.4, INK, "left")
                self.y += 4.5
        self.y += 3

    def tiles(self, tiles: Sequence[tuple[str, str, str]]) -> None:
        """A row of headline figures: a name, a value and a remark each."""
        self.room(20)
        width = (WIDTH + 2) / len(tiles) - 2
        for index, (name, value, remark) in enumerate(tiles):
            x = LEFT + index * (width + 2)
            self.box(x, self.y, width, 18, TINT)
            self.label(x + 2.5, self.y + 4.6, name, size=7.5, colour=MUTED)
            self.label(x + 2.5, self.y + 11, value, size=14, bold=True)
            self.label(x + 2.5, self.y + 15.5, remark, size=7, colour=MUTED)
        self.y += 20

    def table(self, columns: Sequence[Column], rows: Sequence[Sequence[str]], size: float = 8.5) -> None:
        """Cells wrap, and the titles repeat on each page. A short row's last cell spans the rest."""
        total = sum(column.share for column in columns)
        edges = list(accumulate((WIDTH * column.share / total for column in columns), initial=LEFT))
        leading = size * _LEADING_MM_PER_PT

        def set_cells(cells: Sequence[str], bold: bool) -> list[tuple[list[Line], float, Align]]:
            placed = []
            for index, text in enumerate(cells):
                spans = index == len(cells) - 1 < len(columns) - 1
                left, right = edges[index] + 1.5, (RIGHT if spans else edges[index + 1]) - 1.5
                align: Align = "left" if spans else columns[index].align
                lines = self._type.lines(text, size - bold, right - left, bold)
                placed.append((lines, left if align == "left" else right, align))
            return placed

        def put_row(cells: Sequence[str], is_title: bool) -> None:
            placed = set_cells(cells, is_title)
            line_count = max(len(lines) for lines, _, _ in placed)
            if is_title:
                self.room(line_count * leading + 8)
                self.box(LEFT, self.y, WIDTH, line_count * leading + 1.2, TINT)
            for number in range(line_count):
                if not is_title and self.room(leading * min(line_count - number, 4) + 1.2):
                    put_row([column.title for column in columns], True)
                for lines, x, align in placed:
                    if number < len(lines):
                        baseline = self.y + 0.6 + 0.75 * leading
                        self._draw(lines[number], x, baseline, MUTED if is_title else INK, align)
                self.y += leading
            self.y += 1.2
            if not is_title:
                self.rule(self.y)

        put_row([column.title for column in columns], True)
        for row in rows:
            put_row(row, False)
        self.y += 1.5

    def signature(self, signature: Signature) -> None:
        """`at` is written in its own zone."""
        self.room(8)
        self.y += 1
        when = f"{wording.day(signature.at)}, {signature.at:%H:%M %Z}"
        self.paragraph(f"Signed electronically by {isolated(signature.name)} on {when}", size=8.5, bold=True)

    @property
    def unprintable(self) -> set[str]:
        return self._type.unprintable

    def finish(self) -> bytes:
        if self.unprintable:
            self.paragraph(
                "No installed font has some characters of this document. Each is written as its Unicode "
                "number in square brackets. Install a font for that script to have them printed.",
                size=8,
                colour=ALARM,
            )
        count = self.pdf.pages_count
        self.pdf.set_fill_color(*WHITE)
        for self.pdf.page in range(1, count + 1):
            self.pdf.current_font_is_set_on_page = False
            self.label(LEFT, 288, "Holterline is not a certified medical device.", size=7, colour=MUTED)
            self.label(RIGHT, 288, f"Page {self.pdf.page} of {count}", size=7, colour=MUTED, align="right")
        try:
            return bytes(self.pdf.output())
        finally:
            self._type.close()
