"""Logs go to standard error: readable on a terminal, JSON Lines otherwise."""

import atexit
import logging
import os
import queue
import sys
import threading
from contextlib import suppress

import structlog

MAX_WAITING_LINES = 5000
# The drivers say once why a link is down; these libraries would say it at every attempt.
_TALKATIVE = ("asyncua", "pymodbus", "mqtt", "amqtt", "transitions", "aiohttp")


class _BackgroundHandler(logging.Handler):
    """A paused terminal or a full pipe must not stop the control loop."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.Queue[str | None] = queue.Queue(MAX_WAITING_LINES)
        self._dropped = 0
        self._thread = threading.Thread(target=self._write, name="log", daemon=True)
        self._thread.start()
        atexit.register(self._finish)

    def emit(self, record: logging.LogRecord) -> None:
        try:
            self._lines.put_nowait(self.format(record))
        except queue.Full:
            self._dropped += 1
            return
        if self._dropped and self._lines.qsize() < MAX_WAITING_LINES / 2:
            dropped, self._dropped = self._dropped, 0
            structlog.get_logger().warning("log lines dropped", count=dropped)

    def _write(self) -> None:
        while (line := self._lines.get()) is not None:
            # Not through sys.stderr, whose lock a blocked thread would still hold at exit.
            with suppress(OSError):
                os.write(2, f"{line}\n".encode(errors="backslashreplace"))

    def _finish(self) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait(None)
        self._thread.join(1)


def configure_logs(level: int = logging.INFO) -> None:
    readable = sys.stderr.isatty()
    stamps: list[structlog.typing.Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper("%H:%M:%S" if readable else "iso", utc=not readable),
        # Plain tracebacks: local variables may hold secrets.
        structlog.processors.format_exc_info,
    ]
    renderer: structlog.typing.Processor = structlog.processors.JSONRenderer(ensure_ascii=False)
    if readable:
        renderer = structlog.dev.ConsoleRenderer(
            colors="NO_COLOR" not in os.environ,
            sort_keys=False,
            pad_event_to=16,
            exception_formatter=structlog.dev.plain_traceback,
        )
    structlog.configure(
        processors=[*stamps, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=lambda *_: logging.getLogger("humpgate"),
        wrapper_class=structlog.make_filtering_bound_logger(level),
    )
    handler = _BackgroundHandler()
    handler.setFormatter(structlog.stdlib.ProcessorFormatter(processor=renderer, foreign_pre_chain=stamps))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.getLogger("humpgate").setLevel(level)
    for name in _TALKATIVE:
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
