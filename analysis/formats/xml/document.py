"""An XML file as a tree, with no entity expanded and nothing fetched."""

from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from analysis.formats.errors import FormatError
from analysis.formats.limits import check_loadable
from analysis.formats.text.lines import encoding_of

_MAX_TAGS = 2_000_000


def read_tree(path: Path) -> Element:
    """Its tags lose their namespaces."""
    check_loadable(path)
    # By its bytes, since an editor that saves it in another encoding leaves the declaration as it was.
    text = path.read_text(encoding_of(path), "replace").lstrip("\ufeff \t\r\n")
    if text.count("<") > _MAX_TAGS:
        raise FormatError(f"the file has over {_MAX_TAGS:,} tags, which is the limit")
    try:
        root: Element = ElementTree.fromstring(text)
    except DefusedXmlException as error:
        raise FormatError("the file declares entities, which are never expanded") from error
    except ParseError as error:
        raise FormatError(f"the file is truncated or damaged at line {error.position[0]}") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root
