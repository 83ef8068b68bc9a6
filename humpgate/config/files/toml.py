"""Parses users' TOML, with limits and with errors that say what to type instead."""

import re
import tomllib
from pathlib import Path
from typing import Any

from humpgate.config.errors import InputError
from humpgate.config.files.text import UNREADABLE

MAX_NESTING = 20
MAX_STRING = 10_000

# Closing quotes are optional so that an unclosed string cannot make the scan quadratic.
_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?(?:"{3,5}|\Z)|"(?:\\.|[^"\\\n])*"?|'''
    r"""'''.*?(?:'{3,5}|\Z)|'[^'\n]*'?|#[^\n]*|[\[\]{}.,=\n]""",
    re.DOTALL,
)
_FIX_BY_COMPLAINT = (
    (r"twice|overwrite|Duplicate|redefine|immutable", "this key or table is already defined; keep one"),
    (r"Unescaped|hex value|escaped character", "write a path with / or put it in 'single quotes'"),
)
_FIX_BY_LINE = (
    (r"[“”„«»‘’]", 'replace the typographic quotes with plain " quotes'),
    (r"[\u00a0\u2000-\u200b\u202f\ufeff]", "replace the non-breaking or invisible space with a plain one"),
    (r"[\u2010-\u2015\u2212]", "replace the typographic dash with a plain minus"),
    (r"=\s*[-+]?\d+,\d", "write decimals with a point, not a comma"),
    (r"^```", "remove the Markdown fence"),
    (r"^\s*(;|//)", "start a comment with #"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"=\s*(?!true|false)[^\W\d]", 'put text in "quotes"'),
    (r"=\s*[-+]?\d[\d.]* ?[^\W\d]", "give the number alone; the key names its unit"),
    (r"^[^=\"']*[^\x00-\x7f]", 'put a name with letters beyond A-Z in "quotes"'),
    (r"\{[^}]*$", "keep a { } table on one line"),
)
_GENERAL_FIX = "check the quotes, commas and brackets here and on the line before"


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    _screen(text, path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {_explain(str(error), text)}") from None
    except ValueError:
        raise InputError(f"{path}: a number has thousands of digits; shorten it") from None


def _screen(text: str, path: Path) -> None:
    """Refuse garbled or huge strings, and nesting on which tomllib would recurse or take quadratic time."""
    brackets = dots = 0
    for token in _TOKEN.finditer(text):
        mark = token[0][0]
        brackets += (mark in "[{") - (mark in "]}")
        dots = 0 if mark in ",=\n" else dots + (mark == ".")
        if max(brackets, dots) > MAX_NESTING:
            problem = f"nested more than {MAX_NESTING} deep; remove brackets or dots"
        elif mark != "#" and len(token[0]) > MAX_STRING:
            problem = f"a text is longer than {MAX_STRING} characters; close its quotes, or shorten it"
        elif mark != "#" and UNREADABLE in token[0]:
            problem = "the text is in an unknown code page; save the file as UTF-8"
        else:
            continue
        line = text.count("\n", 0, token.start()) + 1
        raise InputError(f"{path}: line {line}: {problem}")


def _explain(complaint: str, text: str) -> str:
    """Name the line and its key, but never quote its value, which could be a password."""
    found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", complaint, re.DOTALL)
    if found is None:
        return "the file ends in the middle of a value; close the last quote or bracket, or restore the rest"
    complaint, number, column = found.groups()
    line = text.split("\n")[int(number) - 1][:1000].partition("#")[0]
    fixes = [fix for pattern, fix in _FIX_BY_COMPLAINT if re.search(pattern, complaint)]
    fixes += [fix for pattern, fix in _FIX_BY_LINE if re.search(pattern, line)]
    key = re.match(r"\s*([\w.-]{1,64})\s*=", line)
    place = f"line {number}, column {column}" + (f": {key[1]}" if key else "")
    return f"{place}: not valid TOML ({complaint[:200]}); {fixes[0] if fixes else _GENERAL_FIX}"
