"""Walk the XML inside a zipped workbook without building a tree of it."""

import posixpath
from collections.abc import Callable
from typing import NoReturn, TypeAlias
from xml.parsers import expat
from zipfile import ZipFile

Attributes: TypeAlias = dict[str, str]
TRUE = ("1", "true")


def walk(
    archive: ZipFile,
    part: str,
    start: Callable[[str, Attributes], None],
    end: Callable[[str], None] | None = None,
    text: Callable[[str], None] | None = None,
) -> None:
    """Call back for each element. Its tag loses its prefix, which is the writer's choice."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.EntityDeclHandler = _refuse_entity
    parser.StartElementHandler = lambda tag, given: start(tag.rpartition(":")[2], given)
    if end:
        parser.EndElementHandler = lambda tag: end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = text
    with archive.open(_member(archive, part)) as source:
        parser.ParseFile(source)


def elements(archive: ZipFile, part: str) -> list[tuple[str, Attributes]]:
    """List the elements of a small part, in order. An absent part has none."""
    found: list[tuple[str, Attributes]] = []
    if _member(archive, part) in archive.NameToInfo:
        walk(archive, part, lambda tag, given: found.append((tag, given)))
    return found


def related_parts(archive: ZipFile, workbook: str) -> dict[str, str]:
    """Return the parts to which a workbook refers, by the id of the reference."""
    return {
        given["Id"]: _member(archive, posixpath.join("/xl", given["Target"]))
        for tag, given in elements(archive, f"xl/_rels/{workbook}.rels")
        if tag == "Relationship"
    }


def _member(archive: ZipFile, part: str) -> str:
    """Find a part however its writer spelled the path."""
    wanted = posixpath.normpath(part).lstrip("/").replace("xl/xl/", "xl/").lower()
    names = (name for name in archive.NameToInfo if name.replace("\\", "/").lower() == wanted)
    return next(names, part)


def _refuse_entity(*_: object) -> NoReturn:
    raise ValueError("it declares an XML entity")
