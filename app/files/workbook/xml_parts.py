"""Go through the XML inside a zipped workbook without building a tree of it."""

import posixpath
from collections.abc import Collection, Iterator
from typing import NoReturn, TypeAlias
from xml.parsers import expat
from zipfile import ZipFile

Attributes: TypeAlias = dict[str, str]
# In OpenDocument these elements stand for white space.
_SPACES = ("p", "s", "tab", "line-break")


def elements(
    archive: ZipFile, part: str, cells: Collection[str] = ()
) -> Iterator[tuple[str, Attributes, dict[str, str]]]:
    """List each element's tag and attributes. An absent part has none.

    A tag loses its prefix, which is the writer's choice. What lies inside one of the `cells` is
    not listed: the cell comes with the text of its children, by their tag.
    """
    found: list[tuple[str, Attributes, dict[str, str]]] = []
    inside: list[str] = []  # The tags that are open, from a cell's down.

    def start(name: str, given: Attributes) -> None:
        tag = name.rpartition(":")[2]
        if not inside:
            found.append((tag, given, {}))
        if inside or tag in cells:
            inside.append(tag)
            add_text(" " if tag in _SPACES else "")

    def add_text(text: str) -> None:
        if len(inside) > 1:
            texts = found[-1][2]
            texts[inside[1]] = texts.get(inside[1], "") + text

    parser = expat.ParserCreate()
    parser.buffer_text, parser.EntityDeclHandler = True, _refuse_entity
    parser.StartElementHandler, parser.CharacterDataHandler = start, add_text
    parser.EndElementHandler = lambda _: inside and inside.pop()
    if (member := _member(archive, part)) in archive.NameToInfo:
        with archive.open(member) as source:
            while chunk := source.read(1 << 16):
                parser.Parse(chunk)
                yield from found[:-1]
                del found[:-1]  # The last may be a cell that is not yet whole.
        parser.Parse(b"", True)
    yield from found


def related_parts(archive: ZipFile, workbook: str) -> dict[str, str]:
    """Return the parts to which a workbook refers, by the id of the reference."""
    return {
        given["Id"]: _member(archive, posixpath.join("/xl", given["Target"]))
        for tag, given, _ in elements(archive, f"xl/_rels/{workbook}.rels")
        if tag == "Relationship"
    }


def _member(archive: ZipFile, part: str) -> str:
    """Find a part however its writer spelled the path."""
    wanted = posixpath.normpath(part).lstrip("/").replace("xl/xl/", "xl/").lower()
    names = (name for name in archive.NameToInfo if name.replace("\\", "/").lower() == wanted)
    return next(names, part)


def _refuse_entity(*_: object) -> NoReturn:
    raise ValueError("it declares an XML entity")
