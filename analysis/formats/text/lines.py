"""A text file's lines, whatever its encoding and line ends."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from analysis.formats.errors import FormatError

MAX_LINE_CHARACTERS = 1 << 16
_BATCH_CHARACTERS = 1 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Digits are the same in every code page. Only these words matter, so the page that spells one is taken.
_CODE_PAGES = ("cp1252", "cp1251", "cp932", "gb18030", "cp949", "big5", "cp1253", "cp850")
_KNOWN_WORDS = re.compile(r"[µμ]V|м[к]?В|Гц|ЭКГ|[Вв]ремя|ヘルツ|赫[兹茲]|헤르츠|心[电電]|[时時][间間]")
_TIDY = {
    **dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u061c\u202a\u202b\u202c\x00\x1a")),
    **str.maketrans("−–٫（）［］，；：．－", "--.()[],;:.-"),
}


def read_batches(path: Path, longest: int = MAX_LINE_CHARACTERS) -> Iterator[list[str]]:
    """All the lines, some thousands at a time."""
    with path.open(encoding=encoding_of(path), errors="replace") as file:
        rest = ""
        while text := file.read(_BATCH_CHARACTERS):
            if not text.isascii() or "\x00" in text or "\x1a" in text:
                text = text.translate(_TIDY)
            *lines, rest = (rest + text).split("\n")
            if max(map(len, [rest, *lines])) > longest:
                raise FormatError(
                    f"a line has over {longest:,} characters; samples must run down a column, "
                    "not lie in one row"
                )
            yield lines
        if rest:
            yield [rest]


def opening_text(path: Path) -> str | None:
    """Enough to know a format by. None if the file is no text."""
    if not (encoding := encoding_of(path)):
        return None
    with path.open(encoding=encoding, errors="replace") as file:
        return file.read(1 << 14).translate(_TIDY)


def encoding_of(path: Path) -> str | None:
    with path.open("rb") as file:
        head = file.read(1 << 14)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes, low_bytes in (
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ):
        if high_bytes.count(0) > 0.8 * len(high_bytes) and not re.search(
            rb"[\x00-\x08\x0e-\x19]", low_bytes[-64:]
        ):
            return encoding
    if re.search(rb"[\x00-\x08\x0e-\x19]", head.rstrip(b"\0")) or not head.strip(b"\0"):
        return None
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        spelled = (page for page in _CODE_PAGES if _KNOWN_WORDS.search(head.decode(page, "replace")))
        return next(spelled, _CODE_PAGES[0])
    return "utf-8"
