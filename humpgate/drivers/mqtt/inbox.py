"""Cuts the broker's bytes into packets (MQTT 3.1.1, sections 2.2 and 3.3). No I/O.

paho takes three system calls and a dozen objects for each message, which is too slow for a flood. So messages
at QoS 0, which need no answer, are read here. Every other packet is left to it; see `library`.
"""

from collections.abc import Iterator
from typing import NamedTuple

_PUBLISH, _RETAIN = 0x30, 0x01
_MORE, _MOST_LENGTH_BYTES = 0x80, 4


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    """The broker had stored it, so it may be of any age."""


class Inbox:
    def __init__(self) -> None:
        self._unread = bytearray()

    def take(self, data: bytes) -> Iterator[Message | bytes]:
        """Each packet that is now whole: a message at QoS 0, or else its bytes."""
        unread = self._unread
        unread += data
        while extent := _extent(unread):
            body, end = extent
            packet = bytes(unread[:end])
            del unread[:end]
            topic_end = body + 2 + int.from_bytes(packet[body : body + 2])
            if packet[0] & ~_RETAIN == _PUBLISH and body + 2 < topic_end <= end:
                topic = packet[body + 2 : topic_end].decode(errors="replace")
                yield Message(topic, packet[topic_end:], bool(packet[0] & _RETAIN))
            else:
                yield packet


def _extent(unread: bytearray) -> tuple[int, int] | None:
    """Where the first packet's body begins and ends, once all of it has come."""
    length = 0
    for index in range(1, len(unread)):
        if index > _MOST_LENGTH_BYTES:
            return len(unread), len(unread)  # No packet at all; paho will hang up.
        length |= (unread[index] & ~_MORE) << 7 * (index - 1)
        if not unread[index] & _MORE:
            return (index + 1, index + 1 + length) if index + length < len(unread) else None
    return None
