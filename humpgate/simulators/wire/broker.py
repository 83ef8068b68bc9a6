"""A broker on loopback for the demo, the simulators and tests. It checks no login."""

import asyncio
import shutil
import sys
from contextlib import suppress
from typing import Self

from humpgate.config.checks.wiring import is_loopback
from humpgate.config.equipment.mqtt import Mqtt
from humpgate.config.errors import JobError
from humpgate.simulators.wire.ports import LOOPBACK, free_port
from humpgate.simulators.wire.quirks import Quirks

START_TIMEOUT_S = 30.0
STOP_TIMEOUT_S = 5.0
_MOSQUITTO_QUIRKS = {"broker-no-retain": "retain_available false", "broker-no-qos": "max_qos 0"}


async def broker_answers(settings: Mqtt) -> bool:
    """Whether something listens at the broker's address."""
    try:
        async with asyncio.timeout(settings.timeout_ms / 1000):
            _, writer = await asyncio.open_connection(*settings.address)
    except OSError:
        return False
    writer.close()
    return True


class Broker:
    """Mosquitto when it is on the PATH, else amqtt. It runs in a process of its own, which ends with ours."""

    def __init__(
        self, settings: Mqtt | None = None, *, embedded: bool = False, quirks: Quirks | None = None
    ) -> None:
        self.settings = settings or Mqtt(url=f"mqtt://{LOOPBACK}:{free_port()}")
        self.quirks = {} if quirks is None else quirks
        """Read at each start."""
        self.url = self.settings.url
        self._host, self.port = self.settings.address
        self._mosquitto = None if embedded else shutil.which("mosquitto")
        self.kind = "mosquitto" if self._mosquitto else "amqtt"
        self._process: asyncio.subprocess.Process | None = None

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()

    async def start(self) -> None:
        if self._process is not None:
            return
        if self.settings.tls or not is_loopback(self._host):
            raise JobError(
                f"no broker answers at {self.url}, and the simulators start one only on loopback and "
                "without TLS; start yours first"
            )
        if await broker_answers(self.settings):
            raise JobError(f"port {self.port} is in use; stop what listens there, or change mqtt.url")
        options = [line for name, line in _MOSQUITTO_QUIRKS.items() if name in self.quirks]
        if options and not self._mosquitto:
            raise JobError("the embedded broker has no quirks; put Mosquitto on the PATH")
        self._process = process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", f"{__package__}.broker_process"),
            *(LOOPBACK if self._host == "localhost" else self._host, str(self.port), self._mosquitto or ""),
            *options,
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.DEVNULL,
            # Ctrl-C must not end it before its clients have said goodbye.
            start_new_session=True,
        )
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(START_TIMEOUT_S):
                    while process.returncode is None:
                        if await broker_answers(self.settings):
                            return
                        await asyncio.sleep(0.02)
            raise JobError(f"{self.kind} did not start on port {self.port}")
        except BaseException:
            await self.stop()
            raise

    async def stop(self) -> None:
        """End it abruptly, as a crash would: retained messages are gone and no will is published."""
        process, self._process = self._process, None
        if process is None or process.stdin is None:
            return
        process.stdin.close()
        try:
            async with asyncio.timeout(STOP_TIMEOUT_S):
                await process.wait()
        except TimeoutError:
            process.kill()
            await process.wait()

    async def restart(self) -> None:
        await self.stop()
        await self.start()
