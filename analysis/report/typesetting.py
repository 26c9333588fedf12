"""Text in any script, wrapped into lines.

fpdf2 shapes a run of one font and one direction. Choosing the fonts, and breaking and ordering lines of mixed
direction, is done here, so that a word is never split between fonts and its letters stay joined.
"""

import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from fpdf import FPDF
from fpdf.bidi import BidiParagraph
from fpdf.line_break import Fragment

from analysis.report import fonts

# What the reports' own wording uses. It needs no shaping.
_PLAIN = frozenset(map(chr, range(0x20, 0x7F))) | frozenset("–·µ±’…")
_DIRECTION_MARKS = frozenset("\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def isolated(text: str) -> str:
    """Keep a name's direction from reordering the sentence around it."""
    return f"\u2068{text}\u2069"


class Pdf(FPDF):
    def _preload_bidirectional_text(self, text: str, *args: Any, **kwargs: Any) -> Sequence[Fragment]:
        """Shape a run whole. fpdf2 would cut it at each vowel mark and joiner, which unjoins the letters."""
        if self.text_shaping:
            direction = self.text_shaping["direction"]
            self.text_shaping["paragraph_direction"] = self.text_shaping["fragment_direction"] = direction
        return [Fragment(text, self._get_current_graphics_state(), self.k)]

    @contextmanager
    def copied_as(self, text: str) -> Iterator[None]:
        """What searching and copying see, where shaping has merged or reordered the letters."""
        self._out(f"/Span <</ActualText <FEFF{text.encode('utf-16-be').hex()}>>> BDC")
        yield
        self._out("EMC")


class _Piece(NamedTuple):
    text: str
    family: str
    level: int
    """Its depth in the bidirectional algorithm: odd is right to left."""


@dataclass(frozen=True)
class Line:
    runs: Sequence[tuple[_Piece, float]]
    """From left to right, each with its width."""
    size_pt: float
    right_to_left: bool

    @property
    def width_mm(self) -> float:
        return sum(width_mm for _, width_mm in self.runs)


class Typesetter:
    def __init__(self, pdf: Pdf) -> None:
        self._pdf = pdf
        self._folder = TemporaryDirectory(prefix="holterline-fonts-", ignore_cleanup_errors=True)
        self._loaded: dict[str, tuple[Path, bool, frozenset[str]]] = {}
        self.unprintable: set[str] = set()
        """The characters that no font has. Each was written as its code, such as [U+13A0]."""

    def close(self) -> None:
        self._folder.cleanup()

    def lines(self, text: str, size_pt: float, width_mm: float, bold: bool = False) -> list[Line]:
        lines = []
        for paragraph in text.splitlines() or [""]:
            if _PLAIN.issuperset(paragraph):
                family = self._family(fonts.MAIN, bold, _PLAIN)
                clusters, right_to_left = [_Piece(character, family, 0) for character in paragraph], False
            else:
                clusters, right_to_left = self._itemise(paragraph, bold)
            for part in self._wrap(clusters, size_pt, width_mm):
                runs = [(run, self._width(run, size_pt)) for run in _in_visual_order(_runs(part))]
                lines.append(Line(runs, size_pt, right_to_left))
        return lines

    def draw(self, line: Line, x_mm: float, baseline_mm: float) -> None:
        pdf = self._pdf
        for run, width_mm in line.runs:
            if self._select(run, line.size_pt):
                pdf.set_xy(x_mm, baseline_mm - 0.8 * pdf.font_size)
                with nullcontext() if run.level % 2 else pdf.copied_as(run.text):
                    pdf.cell(width_mm, pdf.font_size, run.text)
            else:
                pdf.text(x_mm, baseline_mm, run.text)
            x_mm += width_mm

    def _itemise(self, paragraph: str, bold: bool) -> tuple[list[_Piece], bool]:
        text = "".join(map(self._printable, _clusters(unicodedata.normalize("NFC", paragraph))))
        bidi = BidiParagraph(text, preserve_bn_chars=True)
        kept = [each for each in bidi.get_characters() if each.character not in _DIRECTION_MARKS]
        placed: list[tuple[str, Path, int]] = []
        position, font = 0, fonts.MAIN
        for cluster in _clusters("".join(each.character for each in kept)):
            # Spaces and signs stay in the font of the words around them.
            if cluster[0].isalpha() or not fonts.covers(font, cluster):
                font = fonts.font_for(cluster) or fonts.MAIN
            placed.append((cluster, font, kept[position].embedding_level))
            position += len(cluster)
        families = {
            font: self._family(font, bold, frozenset("".join(c for c, used, _ in placed if used == font)))
            for font in dict.fromkeys(font for _, font, _ in placed)
        }
        return [_Piece(c, families[font], level) for c, font, level in placed], bidi.base_embedding_level == 1

    def _printable(self, cluster: str) -> str:
        if cluster[0].isspace() or unicodedata.category(cluster[0]) == "Cc":
            return " "
        if fonts.font_for(cluster):
            return cluster
        font = fonts.font_for(cluster[0]) or fonts.MAIN
        missing = {character for character in cluster if not fonts.covers(font, character)}
        self.unprintable |= missing
        return "".join(f"[U+{ord(each):04X}]" if each in missing else each for each in cluster)

    def _family(self, font: Path, bold: bool, characters: frozenset[str]) -> str:
        for family, (loaded, is_bold, held) in self._loaded.items():
            if is_bold == bold and loaded == font and (characters is held or characters <= held):
                return family
        family = f"f{len(self._loaded)}"
        path = Path(self._folder.name) / f"{family}.otf"
        path.write_bytes(fonts.subset(font, characters | {" "}, 600 if bold else 400))
        self._pdf.add_font(family, fname=path)
        # Some viewers take two subsets with one name for the same font.
        self._pdf.fonts[family].name += family
        self._loaded[family] = (font, bold, characters)
        return family

    def _select(self, run: _Piece, size_pt: float) -> bool:
        """Set the run's font, and say whether it needs shaping."""
        shaped = run.level % 2 == 1 or not _PLAIN.issuperset(run.text)
        self._pdf.set_font(run.family, size=size_pt)
        self._pdf.set_text_shaping(shaped, direction="rtl" if run.level % 2 else "ltr")
        return shaped

    def _width(self, run: _Piece, size_pt: float) -> float:
        if self._select(run, size_pt):
            return self._pdf.get_string_width(run.text)
        # get_string_width would do, at many times the cost.
        widths: Any = self._pdf.fonts[run.family].cw
        return float(sum(widths[ord(each)] for each in run.text)) * self._pdf.font_size / 1000

    def _wrap(self, clusters: list[_Piece], size_pt: float, width_mm: float) -> Iterator[list[_Piece]]:
        def measure(part: list[_Piece]) -> float:
            return sum(self._width(run, size_pt) for run in _runs(part))

        line: list[_Piece] = []
        used_mm = 0.0
        for word in _words(clusters):
            for part in [word] if measure(word) <= width_mm else [[cluster] for cluster in word]:
                part_mm = measure(part)
                if line and used_mm + part_mm > width_mm and part[0].text != " ":
                    yield _trimmed(line)
                    line, used_mm = [], 0
                line += part
                used_mm += part_mm
        yield _trimmed(line)


def _clusters(text: str) -> list[str]:
    """Letters, each with its marks and joiners."""
    clusters: list[str] = []
    for character in text:
        clings = unicodedata.category(character)[0] == "M" or character in "\u200c\u200d"
        if clings and clusters:
            clusters[-1] += character
        else:
            clusters.append(character)
    return clusters


def _words(clusters: list[_Piece]) -> Iterator[list[_Piece]]:
    """A line may break at a space, and before any Chinese or Japanese letter."""
    word: list[_Piece] = []
    for cluster in clusters:
        first = cluster.text[0]
        ideograph = (
            unicodedata.east_asian_width(first) == "W" and first.isalpha() and not "가" <= first <= "힣"
        )
        if word and (ideograph or " " in (first, word[-1].text)):
            yield word
            word = []
        word.append(cluster)
    if word:
        yield word


def _trimmed(line: list[_Piece]) -> list[_Piece]:
    while line and line[-1].text == " ":
        line.pop()
    return line


def _runs(clusters: list[_Piece]) -> list[_Piece]:
    alike = groupby(clusters, key=lambda cluster: (cluster.family, cluster.level))
    return [_Piece("".join(cluster.text for cluster in group), *key) for key, group in alike]


def _in_visual_order(runs: list[_Piece]) -> list[_Piece]:
    """Rule L2 of Unicode's bidirectional algorithm: from the deepest level up, reverse each stretch."""
    for level in range(max((run.level for run in runs), default=0), 0, -1):
        ordered: list[_Piece] = []
        for deep, stretch in groupby(runs, key=lambda run: run.level >= level):
            ordered += list(stretch)[:: -1 if deep else 1]
        runs = ordered
    return runs
