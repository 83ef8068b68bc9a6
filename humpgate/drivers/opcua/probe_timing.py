"""What `probe` says of a PLC's speed, and the times in the site file that would suit it."""

import math
import statistics
import time
from collections.abc import Iterator

from humpgate.config.equipment.plcs import Plc
from humpgate.drivers.findings import Finding
from humpgate.drivers.opcua.connection.pace import BUSY_SHARE
from humpgate.drivers.opcua.connection.renewal import is_slow
from humpgate.drivers.opcua.connection.session import SERVER_STATE, SETUP_S, Session
from humpgate.drivers.opcua.heartbeat import takeover_s

_ROUND_TRIPS = 20
# At 1 m/s² of braking, each 10 ms of varying delay is 0.01 m/s of exit error.
_SLOW_MS = 50
# Of the watchdog's time. The rest is for a PLC that answers later than it did here.
_TAKEOVER_SHARE = 0.85


def renewal_findings(subject: str, plc: Plc, session: Session) -> Iterator[Finding]:
    if plc.secure:
        took_s, lifetime_s = session.handshake_s, min(session.lifetime_s, 1e9)
        text = f"the secure channel opens in {took_s:.2f} s, and lasts {lifetime_s / 60:.3g} min"
        data: dict[str, object] = {"handshake_s": round(took_s, 3), "channel_lifetime_s": lifetime_s}
        if not is_slow(took_s, plc):
            yield Finding(subject, text, data=data)
            return
        fix = "the gateway renews it while no cut is near; give it the longest lifetime that the PLC allows"
        yield Finding(subject, f"{text}; a renewal as slow may trip the watchdog", fix, data, warning=True)


async def speed_findings(subject: str, plc: Plc, session: Session, greeting_s: float) -> list[Finding]:
    times_ms: list[float] = []
    while len(times_ms) < _ROUND_TRIPS and sum(times_ms) < SETUP_S * 1000:
        started = time.monotonic()
        await session.read([SERVER_STATE])
        times_ms.append((time.monotonic() - started) * 1000)
    median, longest = statistics.median(times_ms), max(times_ms)
    fix = "every command is this late; shorten the path, or give the PLC more time for communication"
    findings = [
        Finding(
            subject,
            f"round trip {median:.1f} ms, at most {longest:.1f} ms",
            fix if median > _SLOW_MS else None,
            {"round_trip_ms": round(median, 2), "longest_round_trip_ms": round(longest, 2)},
        )
    ]
    if (slowest := max(longest, greeting_s * 1000)) > plc.timeout_ms:
        text = f"the PLC took {slowest:.0f} ms to answer, and the gateway gives up after {plc.timeout_ms} ms"
        findings.append(
            Finding(subject, text, f"set timeout_ms = {_round_up(2 * slowest, 100)} under [{subject}]")
        )
    if median > BUSY_SHARE * plc.heartbeat_ms:
        beat_ms = _round_up(median / (BUSY_SHARE - 0.1), 50)
        text = "a PLC that serves one request at a time at this speed is kept busy by the heartbeat alone"
        times = f"heartbeat_ms = {beat_ms} and watchdog_ms = {max(plc.watchdog_ms, 6 * beat_ms)}"
        fix = f"set {times} under [{subject}], and the same watchdog time in the PLC's program"
        findings.append(Finding(subject, text, fix, warning=True))
    else:
        beat_ms = plc.heartbeat_ms
    return findings + _takeover(subject, plc, median, beat_ms)


def _takeover(subject: str, plc: Plc, round_trip_ms: float, beat_ms: int) -> list[Finding]:
    """`beat_ms` is the heartbeat period that suits this PLC."""

    def takes_ms(heartbeat_ms: int, watchdog_ms: int) -> float:
        return 1000 * takeover_s(heartbeat_ms / 1000, watchdog_ms / 1000, round_trip_ms / 1000)

    needed_ms = takes_ms(plc.heartbeat_ms, plc.watchdog_ms)
    text = f"a standby would take over within {needed_ms:.0f} ms"
    data: dict[str, object] = {"takeover_ms": round(needed_ms)}
    if needed_ms < plc.watchdog_ms:
        return [Finding(subject, text, data=data)]
    watchdog_ms = max(plc.watchdog_ms, 6 * beat_ms * (beat_ms != plc.heartbeat_ms))
    while takes_ms(beat_ms, watchdog_ms) > _TAKEOVER_SHARE * watchdog_ms:
        watchdog_ms = _round_up(watchdog_ms + 1, 100)
    times = f"heartbeat_ms = {beat_ms} and watchdog_ms = {watchdog_ms}"
    fix = f"for a standby, set {times} under [{subject}], and the same watchdog time in the PLC's program"
    return [Finding(subject, f"{text}, after the watchdog has tripped", fix, data, warning=True)]


def _round_up(value: float, step: int) -> int:
    return math.ceil(value / step) * step
