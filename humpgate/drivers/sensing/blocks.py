"""Finds the header and the events in a unit's block of registers."""

from humpgate.config.equipment.fields import EVENT_FIELDS
from humpgate.config.equipment.sensors import AxleUnit, SensorUnit
from humpgate.drivers.sensing.values import RegisterReader, Values


class BlockReader:
    def __init__(self, settings: SensorUnit) -> None:
        layout, start = settings.layout(), settings.block().start
        self._base = settings.address - start
        self._slot_bases: list[int] = []
        in_slot = {}
        if isinstance(settings, AxleUnit):
            self._slot_bases = [settings.slot_address(slot) - start for slot in range(settings.ring.slots)]
            in_slot = {name: layout.pop(name) for name in EVENT_FIELDS if name in layout}
        self._header, self._slot = RegisterReader(layout), RegisterReader(in_slot)
        self.header_names = set(layout)
        clock = layout.get("time")
        self._clock_start = 2 * (self._base + (clock.offset or 0)) if clock else 0
        self._clock_end = self._clock_start + (2 * clock.registers if clock else 0)
        self.slots = len(self._slot_bases)

    def header(self, block: bytes) -> Values:
        return self._header.read(block, self._base)

    def without_clock(self, block: bytes) -> bytes:
        return block[: self._clock_start] + block[self._clock_end :]

    def event(self, block: bytes, seq: int, wrap: int) -> Values | None:
        """None when its slot is unused, or holds another event."""
        values = self._slot.read(block, self._slot_bases[seq % self.slots])
        held = values.get("seq", seq)
        return values if values.get("sensor") != 0 and isinstance(held, int) and held % wrap == seq else None
