"""Every word on the screen goes through gettext. docs/android.md says how to add a language."""

import gettext
from collections.abc import Sequence
from pathlib import Path

DOMAIN = "holterline"
_LOCALE_DIR = Path(__file__).with_name("locale")
_catalogue = gettext.NullTranslations()


def use(languages: Sequence[str] | None = None, folder: Path = _LOCALE_DIR) -> None:
    """Without `languages`, the environment chooses. English stands in for whatever is missing."""
    global _catalogue
    _catalogue = gettext.translation(DOMAIN, folder, languages, fallback=True)


def _(message: str) -> str:
    return _catalogue.gettext(message)


def ngettext(singular: str, plural: str, count: int) -> str:
    return _catalogue.ngettext(singular, plural, count)
