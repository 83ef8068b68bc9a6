import pytest

from humpgate.drivers.mqtt.inbox import Inbox, Message

SHORT = b"\x30\x07\x00\x03a/bhi"
EMPTY_RETAINED = b"\x31\x03\x00\x01t"
LONG = b"\x30\xcb\x01\x00\x01t" + bytes(200)
AT_QOS_1 = b"\x32\x06\x00\x01t\x00\x09x"
PING_ANSWER = b"\xd0\x00"


@pytest.mark.parametrize("size", [1, 2, 3, 7, 1000])
def test_packets_come_whole_and_in_order_however_the_stream_is_cut(size):
    stream, inbox = SHORT + AT_QOS_1 + LONG + PING_ANSWER + EMPTY_RETAINED, Inbox()
    packets = [each for at in range(0, len(stream), size) for each in inbox.take(stream[at : at + size])]
    assert packets == [
        Message("a/b", b"hi", False),
        AT_QOS_1,
        Message("t", bytes(200), False),
        PING_ANSWER,
        Message("t", b"", True),
    ]


@pytest.mark.parametrize(
    "broken", [b"\x30\x03\x00\x09t", b"\x30\x00", b"\x30\x02\x00\x00", b"\x30" + b"\xff" * 5]
)
def test_a_broken_packet_is_no_message(broken):
    assert list(Inbox().take(broken)) == [broken]
