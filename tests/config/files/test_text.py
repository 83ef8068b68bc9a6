import codecs

import pytest

from humpgate.config.errors import InputError
from humpgate.config.files.text import decode_text, read_text

RUSSIAN = "cut;track\n1;Путь 3\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_way_of_saving_gives_the_same_text(encoding, line_end):
    assert decode_text(RUSSIAN.replace("\n", line_end).encode(encoding)) == RUSSIAN


def test_western_accents_are_not_taken_for_cyrillic():
    assert decode_text("Größe für Gleisbremse Süd".encode("cp1252")) == "Größe für Gleisbremse Süd"


def test_a_stray_byte_does_not_garble_the_rest_of_a_utf8_file():
    assert decode_text("Путь 3 # ".encode() + b"\xe9") == "Путь 3 # \ufffd"


def test_a_comment_in_a_dos_code_page_does_not_stop_the_file():
    assert decode_text("# Швидкість\na = 1\n".encode("cp866", "replace")).endswith("\na = 1\n")


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"PK\x03\x04\x14\x00\x00\x00", "not plain text"),
        (codecs.BOM_UTF16_LE + b"a\x00b", "damaged"),
        (b"#" * 2049, "at most 2 KiB"),
    ],
)
def test_what_is_not_a_small_text_is_refused_by_name(tmp_path, content, complaint):
    path = tmp_path / "cuts.csv"
    path.write_bytes(content)
    with pytest.raises(InputError, match=rf"cuts\.csv: .*{complaint}"):
        read_text(path, "cut list", max_bytes=2048)


def test_a_missing_file_and_a_directory_are_told_apart(tmp_path):
    with pytest.raises(InputError, match="no such cut list"):
        read_text(tmp_path / "absent", "cut list")
    with pytest.raises(InputError, match="is a directory"):
        read_text(tmp_path, "cut list")
