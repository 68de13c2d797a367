"""Encodings, separators and quoting."""

import codecs
import unicodedata

import pytest

from tests.files.samples import CLEAN, FIRMS, fault, firms, offers, table

SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "utf16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf16 unmarked": CLEAN.encode("utf-16-le"),
    "utf32": CLEAN.encode("utf-32"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old mac": CLEAN.replace("\n", "\r"),
    "dos end": CLEAN + "\x1a",
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "bars": CLEAN.replace(",", " | "),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "odd sep line": "sep=^\r\n" + CLEAN.replace(",", "^"),
    "padded quotes": '"name" , "mc" ,capacity\n"Alder" , "10.5" ,1200\nBirch,20,"30.25" ',
    "trailing separators": CLEAN.replace("\n", ",\n") + ",,,\n",
    "title with commas": "Plants, costs, and more, 2024 edition\n" + CLEAN.replace(",", ";"),
    "code fence": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("data", SAVED.values(), ids=SAVED)
def test_every_way_of_saving_gives_the_same_firms(data):
    assert firms(data) == FIRMS


@pytest.mark.parametrize("name", ["Société Générale", "Müller Größe", "São João", "Ørsted"])
def test_western_code_page_is_read_with_a_note(name):
    read = table(f"name,mc\n{name},1\n".encode("cp1252"))
    assert read["firms"][0]["name"] == name
    assert "Windows-1252" in read["notes"][0]
    assert name in read["notes"][0]


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("Газпром", "cp1251"),
        ("Łódź", "cp1250"),
        ("Işık", "cp1254"),
        ("ΔΕΗ", "cp1253"),
        ("東京電力", "cp932"),
        ("国家电网", "cp936"),
        ("Société", "mac_roman"),
    ],
)
def test_other_code_pages_are_offered_with_their_spelling(name, page):
    data = f"name,mc\nAlder,1\n{name},2\n".encode(page)
    found = fault(data)
    assert found.row == 3
    assert name in next(choice.label for choice in found.choices if choice.value == page)
    assert firms(data, encoding=page)[1]["name"] == name


def test_one_stray_byte_does_not_garble_a_utf8_file():
    assert ("encoding", "cp1252") in offers(fault("name,mc\nMüller,1\n".encode() + b"Zo\xeb,2\n"))


@pytest.mark.parametrize("encoding", ["nonsense", "hex", "idna", "ascii"])
def test_an_encoding_that_does_not_fit_is_named(encoding):
    assert encoding in fault("name\nZoë\n", encoding=encoding).detail


def test_names_lose_only_what_cannot_be_seen():
    typed = unicodedata.normalize("NFD", " Zoë\u00a0& Co\u200b ")
    assert firms(f'name,mc\n"{typed}",1\n"A, ""B"" , C",2\n') == [
        {"name": "Zoë & Co", "marginal_cost": 1},
        {"name": 'A, "B" , C', "marginal_cost": 2},
    ]


def test_an_open_quote_does_not_swallow_the_rows_below():
    found = fault('name,mc\nAlder,1\n"Birch,2\nCedar,3\n')
    assert found.row == 3
    assert "quotation mark" in found.detail


def test_an_unquoted_comma_does_not_shift_a_row():
    found = fault("name,mc,capacity\nAlder,10,5,\nBirch,20,\n")
    assert found.row == 2
    assert "4 cells" in found.detail


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf", "No header"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a CSV"),
        (b"PK\x03\x04broken", "damaged"),
        (b'{"problem": {}}', "no table"),
    ],
)
def test_other_files_are_told_apart(data, words):
    assert words in fault(data).detail
