"""What a heading says that its column holds."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from humpgate.config.cut_lists import Headings
from humpgate.config.files.sheets.header import Column
from humpgate.config.files.sheets.words import UNKNOWN, bare, meanings

UNIT_WORDS = frozenset({"t", "ton", "short", "st", "long", "kg", "lb"})
WAGON_WORDS = frozenset({"wagon", "wagons", "wagon(s)"})
MASS_ROLES = ("gross", "mass", "tare", "net")
"""`mass` is one that does not say which."""
VAGUE, USUAL, EXACT, OURS, MAPPED = range(5)

Basis = Literal["wagon", "row", "cut", "total"]
"""Whose mass it is. A total may be the row's, or a wagon's tare and load together."""


class Claim(NamedTuple):
    role: str
    rank: int = USUAL
    basis: Basis | None = None


_MASS = "mass WAGON UNIT each cut group row total"
# The first rule holds whose heading has one meaning from each of its needs, and besides only what it allows.
_RULES = [
    (Claim("no_hump"), ["hump cut", "not"], "WAGON"),
    (Claim("no_hump"), ["hump", "no"], "WAGON"),
    (Claim("care"), ["care"], "WAGON handling hump"),
    (Claim("handling"), ["handling"], "WAGON hump"),
    (Claim("unit"), ["unit"], "mass"),
    (Claim("tare"), ["tare"], _MASS),
    (Claim("tare"), ["empty", "mass UNIT"], _MASS),
    (Claim("net"), ["net"], f"{_MASS} load"),
    (Claim("net"), ["load", "mass UNIT"], _MASS),
    (Claim("net", VAGUE), ["load"], _MASS),
    (Claim("gross"), ["gross"], f"{_MASS} loaded"),
    (Claim("gross"), ["loaded", "mass UNIT"], _MASS),
    (Claim("wagon_count"), ["WAGON", "st"], "count no"),
    (Claim("mass"), ["mass t ton kg lb"], _MASS),
    (Claim("wagon_type", EXACT), ["type class", "WAGON"], "train"),
    (Claim("track"), ["track"], "no bound class cut WAGON t"),
    (Claim("track", VAGUE), ["bound"], "no"),
    (Claim("wagon_type"), ["type class"], ""),
    (Claim("wagon_count"), ["count"], "WAGON no cut group row each total st"),
    (Claim("wagon_count"), ["WAGON", "each total"], "no cut group row"),
    (Claim("cut", VAGUE), ["group", "wagon wagon(s)"], "no"),
    (Claim("wagon_count"), ["wagons wagon(s)", "cut group row"], "no"),
    (Claim("cut"), ["cut cuts"], "no serial group"),
    (Claim("cut", VAGUE), ["group"], "no"),
    (Claim("wagon"), ["WAGON"], "no"),
    (Claim("serial"), ["no serial row"], "WAGON train"),
    (Claim("train"), ["train"], "no"),
]
_OUR_HEADINGS = {"cut": "cut", "wagontype": "wagon_type", "masst": "mass"}
_MAPPED = {"wagon_mass": Claim("gross", MAPPED, "wagon"), "row_mass": Claim("gross", MAPPED, "row")}


def _words(text: str) -> frozenset[str]:
    return frozenset(
        text.replace("WAGON", " ".join(WAGON_WORDS)).replace("UNIT", " ".join(UNIT_WORDS)).split()
    )


_COMPILED = [
    (claim, [_words(need) for need in needs], _words(" ".join([*needs, allowed])))
    for claim, needs, allowed in _RULES
]


class HeadingReader:
    def __init__(self, mapped: Headings) -> None:
        self._mapped = {
            bare(heading) or heading: _MAPPED.get(key, Claim(key, MAPPED))
            for key, headings in mapped
            for heading in headings
        }

    def claim(self, column: Column) -> Claim | None:
        heading, words = column.heading, column.words
        unitless = re.sub(r"\w+", lambda word: "" if _is_unit(word[0]) else word[0], heading)
        if claim := self._mapped.get(bare(heading) or heading) or self._mapped.get(bare(unitless)):
            return claim._replace(basis=claim.basis or _basis(words))
        if role := _OUR_HEADINGS.get(re.sub(r"[\W_]", "", heading.casefold())):
            return Claim(role, OURS)
        # Here it is short for колія, and not for количество.
        if re.search(r"\bкол\b(?!-)", heading.casefold()) and words in ({"count", "no"}, {"count", "bound"}):
            return Claim("track")
        for claim, needs, allowed in _COMPILED:
            if words <= allowed and all(words & need for need in needs):
                return claim._replace(basis=_basis(words))
        if "gross" in words and not words & {"other", "tare", "net", "train"}:
            return Claim("gross", VAGUE, _basis(words))
        # The site's own names show whether such a column has the types.
        return (
            Claim("wagon_type", VAGUE)
            if "type" in words and words <= {"type", *WAGON_WORDS, UNKNOWN}
            else None
        )

    def lacking(self, columns: Sequence[Column]) -> list[str]:
        roles = {claim.role for claim in map(self.claim, columns) if claim}
        needs = {
            "track": {"track"},
            "wagon_type": {"wagon_type", "wagon"},
            "mass_t": {"gross", "mass", "net"},
        }
        return [name for name, any_of in needs.items() if not roles & any_of]


def _is_unit(word: str) -> bool:
    return frozenset() < meanings(word) <= UNIT_WORDS


def _basis(words: frozenset[str]) -> Basis | None:
    if words & {"cut", "group"}:
        return "wagon" if "wagon" in words else "cut"
    if words & {"row", "wagons"}:
        return "row"
    if "each" in words:
        return "wagon"
    if "total" in words:
        return "total"
    return "wagon" if words & {"wagon", "wagon(s)"} else None
