"""A key that is one of ours in another unit, such as `length_ft`."""

from collections.abc import Container
from typing import Any, NamedTuple

# For each of our units, the others and their worth in it.
_WORTH: dict[str, dict[str, float]] = {
    "m": {"ft": 0.3048, "feet": 0.3048, "in": 0.0254, "yd": 0.9144, "mm": 0.001, "cm": 0.01, "km": 1000},
    "permille": {"percent": 10, "pct": 10},
    "mps": {"kmh": 1 / 3.6, "kph": 1 / 3.6, "kmph": 1 / 3.6, "mph": 0.44704, "fps": 0.3048},
    "t": {"kg": 0.001, "lb": 0.00045359237, "lbs": 0.00045359237, "klb": 0.45359237},
    "kn": {"n": 0.001, "lbf": 0.0044482216, "kip": 4.4482216, "kips": 4.4482216, "tf": 9.80665},
    "mpa": {"bar": 0.1, "psi": 0.0068947573, "kpa": 0.001},
    "s": {"ms": 0.001, "min": 60},
    "ms": {"s": 1000},
}
_MOST_SHOWN = 32


class Conversion(NamedTuple):
    key: str
    advice: str


def conversion(key: str, value: Any, known: Container[str]) -> Conversion | None:
    words = key.lower().split("_")[:10]
    for place, word in enumerate(words):
        for unit, others in _WORTH.items():
            ours = "_".join([*words[:place], unit, *words[place + 1 :]])
            if word in others and ours in known:
                return Conversion(ours, f"convert it, and write {ours}{_converted(value, others[word])}")
    return None


def _converted(value: Any, factor: float) -> str:
    numbers = value if isinstance(value, list) else [value]
    if len(numbers) > _MOST_SHOWN or not all(
        type(each) in (int, float) and abs(each) < 1e12 for each in numbers
    ):
        return f", multiplied by {factor:.6g}"
    shown = ", ".join(f"{each * factor:.5g}" for each in numbers)
    return f" = [{shown}]" if isinstance(value, list) else f" = {shown}"
