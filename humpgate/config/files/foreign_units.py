"""A key that is one of ours in another unit, such as `length_ft`."""

import difflib
import re
from collections.abc import Collection
from typing import Any, NamedTuple

# For each of our units, the others and their worth in it. None where that is open.
_WORTH: dict[str, dict[str, float | None]] = {
    "m": {"ft": 0.3048, "in": 0.0254, "yd": 0.9144, "mm": 0.001, "cm": 0.01, "km": 1000},
    "permille": {"percent": 10},
    "mps": {"kmh": 1 / 3.6, "mph": 0.44704, "fps": 0.3048},
    "t": {"kg": 0.001, "lb": 0.00045359237, "klb": 0.45359237, "tons": None},
    "kn": {"n": 0.001, "lbf": 0.0044482216, "kip": 4.4482216, "tf": 9.80665},
    "mpa": {"bar": 0.1, "psi": 0.0068947573, "kpa": 0.001},
    "s": {"ms": 0.001, "min": 60},
    "ms": {"s": 1000},
}
_SPELLINGS = {
    "km_?(?:p|per)?_?(?:h|hr|hour)|kph": "kmh",
    "miles_per_hour": "mph",
    "ft_?(?:per)?_s": "fps",
    "feet|foot": "ft",
    "inch|inches": "in",
    "yards?": "yd",
    "per_cent|pct|pc": "percent",
    "lbs|pounds?": "lb",
    "(?:short_|long_)?tons?": "tons",
    "kips": "kip",
    "seconds?|secs?": "s",
    "minutes?": "min",
}
_MOST_SHOWN, _LONGEST_KEY = 32, 100
_ALIKE = 0.75
"""As `grade` is to `gradient`."""


class Conversion(NamedTuple):
    key: str
    advice: str


def conversion(key: str, value: Any, known: Collection[str]) -> Conversion | None:
    spelt = key.lower()[:_LONGEST_KEY]
    for spelling, word in _SPELLINGS.items():
        spelt = re.sub(rf"(?<=_)(?:{spelling})(?=_|$)", word, spelt)
    words = spelt.split("_")
    for place, word in enumerate(words):
        for unit, others in _WORTH.items():
            if word not in others:
                continue
            in_our_unit = "_".join([*words[:place], unit, *words[place + 1 :]])
            alike = [each for each in known if unit in each.split("_")]
            for ours in difflib.get_close_matches(in_our_unit, alike, n=1, cutoff=_ALIKE):
                if (worth := others[word]) is None:
                    return Conversion(ours, f"write {ours} in tonnes: a short ton is 0.907, a long ton 1.016")
                return Conversion(ours, f"convert it, and write {ours}{_converted(value, worth)}")
    return None


def _converted(value: Any, factor: float) -> str:
    numbers = value if isinstance(value, list) else [value]
    if len(numbers) > _MOST_SHOWN or not all(
        type(each) in (int, float) and abs(each) < 1e12 for each in numbers
    ):
        return f", multiplied by {factor:.6g}"
    shown = ", ".join(f"{each * factor:.5g}" for each in numbers)
    return f" = [{shown}]" if isinstance(value, list) else f" = {shown}"
