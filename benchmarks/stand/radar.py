"""A radar that publishes over MQTT."""

import socket
import time

from benchmarks.stand.packets import publication

_MESSAGE = b'{"boot": 1, "seq": %d, "time_us": %d, "speed_mps": %.3f, "valid": %s}'


class Radar:
    def __init__(self, connection: socket.socket, topic: str) -> None:
        self.samples = self.samples_with_target = 0
        self._connection, self._topic = connection, topic

    def publish(self, taken: float, speed_mps: float | None) -> float:
        """Returns the moment at which the sample went to the broker."""
        self.samples += 1
        self.samples_with_target += speed_mps is not None
        valid = b"false" if speed_mps is None else b"true"
        message = _MESSAGE % (self.samples % 2**16, round(taken * 1e6) % 2**32, speed_mps or 0, valid)
        packet = publication(self._topic, message)
        sent = time.monotonic()
        self._connection.sendall(packet)
        return sent
