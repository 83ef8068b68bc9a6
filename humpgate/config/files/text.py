"""The one reader of users' text files, whichever editor or spreadsheet saved them."""

import codecs
import re
from pathlib import Path

from humpgate.config.errors import InputError

MAX_TEXT_BYTES = 2**20
UNREADABLE = "\ufffd"

# The UTF-32 marks come first because the little-endian one begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
# Within a word, these betray a code page that we do not know.
_NO_LETTERS = set("¤¦©¬®±µ¶·")
_DOS_END_OF_FILE = "\x1a"


def read_text(path: Path, what: str = "file", max_bytes: int = MAX_TEXT_BYTES) -> str:
    """Return the file's text with `\\n` line ends. `what` names its role in errors, as in "cut list"."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such {what}; check the path") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a directory; name the {what} itself") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read the {what}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: a {what} may be at most {max_bytes // 1024} KiB; is this the right file?")
    try:
        return decode_text(data)
    except ValueError:
        raise InputError(f"{path}: the {what} is damaged or not plain text; save it as UTF-8") from None


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32, Windows-1251 or -1252. Raise ValueError for what is not text.

    What cannot be read becomes `UNREADABLE`, which does no harm in a comment.
    """
    text = _decoded(data).lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    if _CONTROL_CHARACTER.search(text):
        raise ValueError("the data holds control characters")
    return re.sub(r"\r\r?\n|\r", "\n", text)


def _decoded(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data:
        return data.decode("utf-16-le" if data[1::2].count(0) > data[0::2].count(0) else "utf-16-be")
    text = data.decode("utf-8", "replace")
    if 2 * text.count(UNREADABLE) <= len(re.findall(r"[^\x00-\x7f]", text)):
        return text
    text = data.decode(_legacy_code_page(data), "replace")
    return re.sub(
        r"[^\x00-\x7f]{4,}", lambda word: UNREADABLE if _NO_LETTERS & set(word[0]) else word[0], text
    )


def _legacy_code_page(data: bytes) -> str:
    """Cyrillic words are runs of high bytes, whereas Western accents stand among ASCII letters."""
    cyrillic = len(re.findall(rb"[\xc0-\xff](?=[\xc0-\xff])", data))
    western = len(re.findall(rb"[A-Za-z](?=[\xc0-\xff])|[\xc0-\xff](?=[A-Za-z])", data))
    return "cp1252" if western > cyrillic else "cp1251"
