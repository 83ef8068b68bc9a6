"""Tracks, wagon types and cuts, whatever a spreadsheet did to their case, spaces or zeros."""

import re
from collections.abc import Iterable, Mapping, Sequence

from humpgate.config.files.sheets.words import fold, meanings


def plain_name(text: str) -> str:
    return re.sub(r"^0*(\d+)([.,]0*)?$", r"\1", re.sub(r"[ _-]", "-", fold(text)))


class Names:
    def __init__(self, own: Iterable[str], others: Mapping[str, Sequence[str]], label: set[str]) -> None:
        """`label` has the meanings that may stand before a name, as in "Track 3"."""
        self.own, self._label = list(own), label
        self._exact = {name: name for name in self.own}
        self._alike: dict[str, set[str]] = {}
        for name in self.own:
            self._alike.setdefault(plain_name(name), set()).add(name)
        for name, spellings in others.items():
            for spelling in spellings:
                self._alike.setdefault(plain_name(spelling), {name})

    def find(self, text: str) -> str | None:
        """The site's own spelling."""
        if text in self._exact:
            return text
        alike = self._alike.get(plain_name(text)) or self._alike.get(plain_name(text.rstrip(".")), set())
        labelled = re.fullmatch(r"(\D+)(\d.*)", text)
        if not alike and labelled and frozenset() < meanings(labelled[1]) <= self._label:
            alike = self._alike.get(plain_name(labelled[2]), set())
        return next(iter(alike)) if len(alike) == 1 else None


def cut_ids(cells: Sequence[str]) -> list[str]:
    """One spelling for each cut. Leading zeros stay where every number is padded alike."""
    texts = [re.sub(r"^(\d+)[.,]0+$", r"\1", cell) for cell in cells]
    padded_alike = len({len(text) for text in texts if text.isdecimal()}) == 1
    spellings: dict[str, str] = {}
    return [
        spellings.setdefault(
            plain_name(text), plain_name(text) if text.isdecimal() and not padded_alike else text
        )
        for text in texts
    ]
