"""MQTT by hand. A client library would take most of a core from the gateway that is being measured."""

import secrets
import socket

from humpgate.config.equipment.mqtt import Mqtt


def connect(broker: Mqtt) -> socket.socket:
    """A blocking connection with no keep-alive."""
    connection = socket.create_connection(broker.address)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.sendall(_packet(0x10, _text("MQTT") + b"\x04\x02\x00\x00" + _text(secrets.token_hex(8))))
    connection.recv(4)
    return connection


def publication(topic: str, payload: bytes) -> bytes:
    return _packet(0x30, _text(topic) + payload)


def _text(text: str) -> bytes:
    encoded = text.encode()
    return len(encoded).to_bytes(2) + encoded


def _packet(kind: int, body: bytes) -> bytes:
    header, length = [kind], len(body)
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*header, length]) + body
