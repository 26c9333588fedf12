"""Finding a font for any character: the Noto files that install with Holterline, then the system's."""

import os
import unicodedata
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from importlib.resources import files
from pathlib import Path

import uharfbuzz as hb

_SUFFIXES = {".ttf", ".otf", ".ttc"}
_SYSTEM_FOLDERS = (
    "/usr/share/fonts",
    "/usr/local/share/fonts",
    "~/.local/share/fonts",
    "/System/Library/Fonts",
    "/Library/Fonts",
    "$WINDIR/Fonts",
)
_ONE_SCRIPT_CHARACTERS = 2000
MAIN = Path(str(files("manimgx_fonts"))) / "NotoSans[wght].ttf"


def is_invisible(character: str) -> bool:
    """Joiners, direction marks and variation selectors steer the shaping, and need no glyph."""
    return unicodedata.category(character) == "Cf" or "VARIATION SELECTOR" in unicodedata.name(character, "")


def _fonts_in(folders: Iterable[Path]) -> list[Path]:
    found = (path for folder in folders for path in folder.rglob("*") if path.suffix.lower() in _SUFFIXES)
    # Last Resort has a box for every character.
    usable = (path for path in found if "LastResort" not in path.name)
    return sorted(
        usable,
        key=lambda path: ("Italic" in path.name, "Bold" in path.name, "Sans" not in path.name, path.name),
    )


@cache
def _packaged() -> list[Path]:
    return [MAIN, *_fonts_in([MAIN.parent]), *_fonts_in([Path(str(files("manimgx_fonts_cjk")))])]


@cache
def system_fonts() -> list[Path]:
    return _fonts_in(Path(os.path.expanduser(os.path.expandvars(name))) for name in _SYSTEM_FOLDERS)  # noqa: PTH111


def _candidates() -> Iterator[Path]:
    yield from _packaged()
    yield from system_fonts()


def _face(path: Path) -> hb.Face:
    return hb.Face(hb.Blob.from_file_path(str(path)))


@cache
def _coverage(path: Path) -> hb.Set:
    try:
        face = _face(path)
    except hb.HarfBuzzError:
        return hb.Set()
    tables = set(face.table_tags)
    plain_outlines = tables & {"glyf", "CFF ", "CFF2"} and not tables & {"sbix", "COLR", "CBDT"}
    return face.unicodes if plain_outlines and "OS/2" in tables else hb.Set()


def covers(path: Path, characters: str) -> bool:
    return all(ord(character) in _coverage(path) or is_invisible(character) for character in characters)


@lru_cache(maxsize=4096)
def font_for(cluster: str) -> Path | None:
    """The first font that has a letter and all its marks."""
    return next((path for path in _candidates() if covers(path, cluster)), None)


def subset(path: Path, characters: Iterable[str], weight: int) -> bytes:
    """A small static font that can shape these characters. It takes milliseconds, even from the CJK file."""
    face, wanted = _face(path), hb.SubsetInput()
    text = "".join(characters)
    wanted.unicode_set.update(map(ord, text + unicodedata.normalize("NFKD", text)))
    # Shaping may swap a letter for others (Thai and Khmer vowels), so a font for one script stays whole.
    if len(_coverage(path)) < _ONE_SCRIPT_CHARACTERS:
        wanted.unicode_set.update(_coverage(path))
    wanted.flags = hb.SubsetFlags.DOWNGRADE_CFF2 | hb.SubsetFlags.NOTDEF_OUTLINE | hb.SubsetFlags.NO_HINTING
    if face.has_var_data:
        wanted.pin_all_axes_to_default(face)
        wanted.pin_axis_location(face, "wght", weight)
    return bytes(hb.subset(face, wanted).blob.data)
