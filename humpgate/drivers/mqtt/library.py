"""All that reaches under aiomqtt's public surface: its paho client, and the way in which that reads.

- aiomqtt takes two to three times the CPU for a message, in or out, so that a flood would delay braking.
- It leaves its socket open when the broker freezes, or when an attempt to connect is cancelled.
- It takes a broker that hangs up during the login for a silent one.

A test fails when one of the names that are used here changes.
"""

import asyncio
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import aiomqtt

from humpgate.drivers.mqtt.inbox import Inbox, Message

# So little that timers and other sockets never wait long for one turn's messages. A release may wait
# for the PLC's answer to the write before it, which takes a few turns to arrive.
READ_BYTES = 512
LINGER_S = 1.0


class Underside:
    def __init__(self, client: aiomqtt.Client, receive: Callable[[Message], None], timeout_s: float) -> None:
        """`receive` gets the messages at QoS 0. The others take aiomqtt's own way."""
        self._loop, self._loop_thread = asyncio.get_running_loop(), threading.get_ident()
        self.ended: asyncio.Future[str] = self._loop.create_future()
        """With the broker's reason if it refused the login, else empty."""
        self._receive = receive
        self._inbox, self._for_paho = Inbox(), bytearray()
        self._confirming = 0
        self._paho = paho = client._client
        self._from_socket, self._paho_read = paho._sock_recv, paho.loop_read
        paho._sock_recv = self._hand_over  # type: ignore[method-assign]
        paho.loop_read = self._read  # type: ignore[method-assign, assignment]
        # The rest is paho's public interface.
        self._theirs: dict[str, Any] = {
            "connect": paho.on_connect,
            "open": paho.on_socket_open,
            "publish": paho.on_publish,
        }
        paho.connect_timeout = timeout_s
        paho.disable_logger()
        paho.on_publish = None
        paho.on_connect = self._on_connect
        paho.on_disconnect = lambda *_: self._end("")
        paho.on_socket_open = self._on_open
        paho.on_socket_register_write = self._on_unsent

    @property
    def is_backed_up(self) -> bool:
        return self._paho.want_write()

    def send(self, topic: str, payload: bytes | str, qos: int, retain: bool) -> bool:
        return not self._paho.publish(topic, payload, qos, retain).rc

    @contextmanager
    def confirmations(self) -> Iterator[None]:
        """While somebody listens for them, paho builds costly arguments after every message."""
        self._confirming += 1
        self._paho.on_publish = self._theirs["publish"]
        try:
            yield
        finally:
            self._confirming -= 1
            if not self._confirming:
                self._paho.on_publish = None

    def set_option(self, option: int) -> None:
        if isinstance(sock := self._paho.socket(), socket.socket):
            with suppress(OSError):
                sock.setsockopt(socket.IPPROTO_TCP, option, 1)

    def close(self, *, politely: bool) -> None:
        """Never waits. Unless we leave politely, the broker publishes the will."""
        if politely and self._paho.is_connected() and isinstance(sock := self._paho.socket(), socket.socket):
            twin = socket.socket(fileno=socket.dup(sock.fileno()))
            self._paho.disconnect()
            self._paho.loop_write()
            threading.Thread(target=_linger, args=(twin,), name="mqtt-goodbye", daemon=True).start()
        self._end("")
        self._shut_down()

    def _shut_down(self) -> None:
        """Safe in either thread. paho then reads the end of the stream, and closes the socket."""
        if isinstance(sock := self._paho.socket(), socket.socket):
            with suppress(OSError):
                socket.socket.shutdown(sock, socket.SHUT_RDWR)

    def _end(self, reason: str) -> None:
        if not self.ended.done():
            self.ended.set_result(reason)

    def _on_open(self, *details: Any) -> None:
        """Runs in the thread that dials, which outlives a cancelled attempt."""
        if self.ended.done():
            self._shut_down()
        self._theirs["open"](*details)

    def _on_connect(self, client: Any, userdata: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            self._end(str(reason))
        else:
            self._theirs["connect"](client, userdata, flags, reason, properties)

    def _on_unsent(self, client: Any, userdata: Any, sock: Any) -> None:
        if threading.get_ident() != self._loop_thread:
            self._loop.call_soon_threadsafe(self._on_unsent, client, userdata, sock)
        elif sock.fileno() >= 0:
            self._loop.add_writer(sock.fileno(), client.loop_write)

    def _read(self) -> None:
        try:
            data = b"" if self.ended.done() else self._from_socket(READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self._end("")
            self._paho_read()
        for packet in self._inbox.take(data):
            if self.ended.done():
                return
            if isinstance(packet, Message):
                self._receive(packet)
            else:
                self._for_paho += packet
                try:
                    self._paho_read()
                except ValueError:
                    # A packet that no broker may send, such as one whose topic has a wildcard.
                    self.close(politely=False)

    def _hand_over(self, bufsize: int) -> bytes:
        """Stands in for the socket when paho reads."""
        if self.ended.done():
            raise ConnectionError
        if not (data := bytes(self._for_paho[:bufsize])):
            raise BlockingIOError
        del self._for_paho[:bufsize]
        return data


def _linger(sock: socket.socket) -> None:
    """Let the broker hang up first. If one of its writes fails, it never reads our goodbye."""
    until = time.monotonic() + LINGER_S
    with sock, suppress(OSError):
        sock.settimeout(LINGER_S)
        sock.shutdown(socket.SHUT_WR)
        while sock.recv(65536) and time.monotonic() < until:
            pass
