"""Reads a unit's block: whole where the unit allows it, else in parts that show one moment."""

import time
from bisect import bisect_left
from typing import cast

from humpgate.config.equipment.sensors import AxleUnit, SensorUnit
from humpgate.drivers.modbus.channel import Channel, NoAnswer, Refused
from humpgate.drivers.reconnect import LinkError
from humpgate.drivers.sensing.blocks import BlockReader
from humpgate.drivers.sensing.sequence import GRACE_S
from humpgate.drivers.sensing.source import Block
from humpgate.drivers.sensing.values import Values

# Some units keep silent or hang up on a read that they do not like. Three misses rule out a want of time.
MISSES_BEFORE_PARTS = 3
TRIES = 3


class BlockFetcher:
    def __init__(self, channel: Channel, settings: SensorUnit) -> None:
        self.parts = [settings.block()]
        self._channel, self._settings = channel, settings
        self._block, self._reader = settings.block(), BlockReader(settings)
        self._image = bytearray(2 * len(self._block))
        layout = settings.layout()
        self._wrap = min((layout[name].wrap for name in ("seq", "head") if name in layout), default=1)
        has_ring = isinstance(settings, AxleUnit)
        self._marks = ("boot", "head") if has_ring else ("boot", "seq", "sample_time")
        """The fields that change whenever the others do."""
        self._header = {name: span for name, span in settings.places() if name in self._reader.header_names}
        self._has_worked = False
        self._misses = self._silent_at = 0
        self._have: tuple[object, int] | None = None
        """The boot and head up to which the image holds the ring."""
        self._complete_at = 0.0

    async def fetch(self) -> Block:
        if self._has_worked or self._misses < MISSES_BEFORE_PARTS:
            try:
                return await self._read_all()
            except Refused as refusal:
                if refusal.code == 1:
                    raise
            except NoAnswer:
                self._misses += 1
                raise
            except LinkError:
                self._misses = MISSES_BEFORE_PARTS
                raise
        self._misses = 0
        self.parts, self._have = await self._find_parts(), None
        return await self._read_all()

    async def _read_all(self) -> Block:
        block = await (self._read(self._block) if len(self.parts) == 1 else self._read_parts())
        self._has_worked = True
        return block

    async def _read(self, registers: range) -> Block:
        return await self._channel.read(self._settings.unit, self._settings.table, registers)

    async def _find_parts(self) -> list[range]:
        """The fewest reads that the unit takes. None splits a field, nor a slot if that can be helped."""
        spans: list[range] = []
        for span in sorted((span for _, span in self._settings.places()), key=lambda span: span.start):
            if spans and span.start < spans[-1].stop:
                spans[-1] = range(spans[-1].start, max(span.stop, spans[-1].stop))
            else:
                spans.append(span)
        slot_starts = [slot.start for slot in self._slots()]
        parts, self._silent_at = [], len(self._block) + 1
        while spans:
            # A refusal of one field alone is no matter of length, and is the caller's to hear.
            await self._read(spans[0])
            good, bad, count = 1, len(spans) + 1, len(spans)
            while good + 1 < bad:
                good, bad = (count, bad) if await self._takes(spans[0], spans[count - 1]) else (good, count)
                count = (good + bad) // 2
            starts = [span.start for span in spans]
            if good < len(spans):
                cut = max((start for start in slot_starts if start <= starts[good]), default=0)
                good = bisect_left(starts, cut) or good
            parts.append(range(starts[0], spans[good - 1].stop))
            spans = spans[good:]
        return parts

    async def _takes(self, first: range, last: range) -> bool:
        registers = range(first.start, last.stop)
        # A silence takes long to find out, so it is taken to hold for every read as long.
        for _ in range(2 if len(registers) < self._silent_at else 0):
            try:
                await self._read(registers)
            except Refused:
                return False
            except NoAnswer:
                continue
            return True
        self._silent_at = min(self._silent_at, len(registers))
        return False

    def _slots(self) -> list[range]:
        settings = self._settings
        if not isinstance(settings, AxleUnit):
            return []
        starts = map(settings.slot_address, range(settings.ring.slots))
        return [range(start, start + settings.ring.slot_size) for start in starts]

    def _covering(self, spans: list[range]) -> list[range]:
        return [p for p in self.parts if any(s.start < p.stop and p.start < s.stop for s in spans)]

    async def _read_parts(self) -> Block:
        """The header, then the slots of new events, then the header again to prove that they belong to it."""
        marked = self._covering([span for name, span in self._header.items() if name in self._marks])
        header = list(dict.fromkeys(marked + self._covering(list(self._header.values()))))
        [timed, *_] = self._covering([self._header["time"]]) if "time" in self._header else header
        slots = self._slots()
        for _ in range(TRIES):
            image = self._image.copy()
            blocks = {part: await self._read_into(image, part) for part in header}
            before = self._reader.header(first := bytes(image))
            news = self._new_events(before)
            wanted = self._covering([slots[seq % len(slots)] for seq in news])
            for part in wanted if len(header) > 1 else (part for part in wanted if part not in header):
                await self._read_into(image, part)
            later = image.copy()
            for part in marked if len({*header, *wanted}) > 1 else ():
                await self._read_into(later, part)
            after = self._reader.header(bytes(later))
            if any(before.get(name) != after.get(name) for name in self._marks if name != "head"):
                continue
            # A slot that a newer event has reached meanwhile is emptied, so that its own counts as lost.
            for seq in news:
                if (cast(int, after["head"]) - seq) % self._wrap >= len(slots):
                    place = self._place(slots[seq % len(slots)])
                    image[place] = bytes(len(image[place]))
            for place in map(self._place, self._header.values()):
                image[place] = first[place]
            self._keep(image, before, news)
            return blocks[timed]._replace(data=bytes(image))
        fix = "make the line faster, or bring the fields into one read"
        raise NoAnswer(f"unit {self._settings.unit} changes faster than its parts can be read", fix)

    async def _read_into(self, image: bytearray, part: range) -> Block:
        block = await self._read(part)
        image[self._place(part)] = block.data
        return block

    def _new_events(self, header: Values) -> list[int]:
        """Oldest first."""
        head, count = header.get("head"), self._reader.slots
        if not isinstance(head, int):
            return []
        if self._have and self._have[0] == header.get("boot"):
            count = min(count, (head - self._have[1]) % self._wrap)
        return [(head - back) % self._wrap for back in reversed(range(count))]

    def _place(self, registers: range) -> slice:
        return slice(*(2 * max(0, at - self._block.start) for at in (registers.start, registers.stop)))

    def _keep(self, image: bytearray, header: Values, news: list[int]) -> None:
        self._image, now, head = image, time.monotonic(), header.get("head")
        # A unit may write a slot a little after its head.
        is_complete = not news or self._reader.event(bytes(image), news[-1], self._wrap) is not None
        if isinstance(head, int) and (is_complete or now - self._complete_at > 2 * GRACE_S):
            self._have, self._complete_at = (header.get("boot"), head), now
