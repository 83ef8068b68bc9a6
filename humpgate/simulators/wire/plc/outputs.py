"""What the software PLC's nodes hold: one signal each, or several as the bits and elements of one node."""

from collections.abc import Mapping
from typing import Any

from asyncua import ua

from humpgate.config.equipment.plc_points import Point

_WORDS = {16: ua.VariantType.UInt16, 32: ua.VariantType.UInt32}


def variant_of(values: Mapping[Point, float], kind: ua.VariantType) -> ua.Variant:
    """The bits and flags that the site file does not map are set, so that a gateway that heeds them fails."""
    bits = [point.bit for point in values if point.bit is not None]
    width = next(each for each in (16, 32, 64) if max(bits, default=0) < each)
    if bits:
        kind = _WORDS.get(width, ua.VariantType.UInt64)
    unmapped = 2**width - 1 if bits else kind == ua.VariantType.Boolean
    elements: dict[int | None, Any] = {}
    for point, value in values.items():
        if point.bit is None:
            elements[point.index] = value
        else:
            word = elements.get(point.index, unmapped)
            elements[point.index] = word & ~(1 << point.bit) | bool(value) << point.bit
    if None in elements:
        return ua.Variant(_typed(elements[None], kind), kind)
    length = 1 + max(index or 0 for index in elements)
    return ua.Variant([_typed(elements.get(index, unmapped), kind) for index in range(length)], kind)


def _typed(value: float, kind: ua.VariantType) -> float:
    if kind in (ua.VariantType.Float, ua.VariantType.Double):
        return float(value)
    return bool(value) if kind == ua.VariantType.Boolean else round(value)
