"""Runs a broker until standard input closes, which also happens when the parent is killed."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path

_MOSQUITTO_CONFIG = """\
listener {port} {host}
allow_anonymous true
set_tcp_nodelay true
max_packet_size 4194304
log_dest stderr
log_type error
"""


def _when_parent_leaves(action: Callable[[], object]) -> None:
    def wait() -> None:
        while os.read(0, 1):
            pass
        action()

    threading.Thread(target=wait, daemon=True).start()


def _run_mosquitto(program: str, host: str, port: str, options: list[str]) -> None:
    with tempfile.TemporaryDirectory(prefix="humpgate-broker-") as directory:
        config = Path(directory, "mosquitto.conf")
        config.write_text(
            _MOSQUITTO_CONFIG.format(host=host, port=port) + "\n".join([*options, ""]), encoding="utf-8"
        )
        with subprocess.Popen([program, "-c", str(config)], stdin=subprocess.DEVNULL) as broker:
            signal.signal(signal.SIGTERM, lambda *_: broker.kill())
            _when_parent_leaves(broker.kill)


def _run_amqtt(host: str, port: str) -> None:
    _when_parent_leaves(lambda: os._exit(0))

    import asyncio
    import logging

    from amqtt.broker import Broker

    async def serve() -> None:
        config = {
            "listeners": {
                "default": {"type": "tcp", "bind": f"[{host}]:{port}" if ":" in host else f"{host}:{port}"}
            },
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
        await Broker(config).start()
        await asyncio.Event().wait()

    # It logs a traceback for every client that leaves without a word.
    logging.disable()
    asyncio.run(serve())


if __name__ == "__main__":
    _, host, port, mosquitto, *options = sys.argv
    if mosquitto:
        _run_mosquitto(mosquitto, host, port, options)
    else:
        _run_amqtt(host, port)
