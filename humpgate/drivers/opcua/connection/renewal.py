"""When the secure channel is renewed. A small PLC serves nothing else meanwhile, so it waits for a lull."""

import asyncio
import time
from collections.abc import Callable
from typing import Literal, NoReturn

from humpgate.config.equipment.plcs import Plc
from humpgate.drivers.opcua.connection.session import Session

Traffic = Literal["none", "announced", "rolling"]

# Shares of the channel's lifetime.
_OPENS = {"none": 0.6, "announced": 0.7}
_HOLD_AT, _LATEST, _EARLIEST = 0.8, 0.9, 0.25
# Holding the permit is of no use unless the cuts that roll have time to leave.
_CLEARING_S = 10.0


def next_step(
    age_s: float, lifetime_s: float, handshake_s: float, traffic: Traffic, plc: Plc
) -> Literal["wait", "hold", "renew", "overdue"]:
    """`hold` drops the permit, to make the lull that did not come."""
    latest_s = max(_EARLIEST * lifetime_s, _LATEST * lifetime_s - handshake_s)
    if age_s >= latest_s:
        return "overdue"
    if age_s >= _OPENS.get(traffic, 1) * lifetime_s:
        return "renew"
    worth_it = is_slow(handshake_s, plc) and latest_s - _HOLD_AT * lifetime_s >= _CLEARING_S
    return "hold" if worth_it and age_s >= _HOLD_AT * lifetime_s else "wait"


def is_slow(handshake_s: float, plc: Plc) -> bool:
    """Whether a renewal this long comes near to tripping the watchdog."""
    return handshake_s * 1000 > (plc.watchdog_ms - plc.heartbeat_ms) / 2


async def keep_renewing(
    session: Session, plc: Plc, traffic: Callable[[], Traffic], hold: Callable[[bool], None]
) -> NoReturn:
    try:
        while True:
            age_s = time.monotonic() - session.keyed_at
            step = next_step(age_s, session.lifetime_s, session.handshake_s, traffic(), plc)
            if step == "overdue" or (step == "renew" and session.idle):
                overlong = asyncio.get_running_loop().call_later(plc.watchdog_ms / 1000, hold, True)
                try:
                    await session.renew()
                finally:
                    overlong.cancel()
                hold(False)
            elif step == "hold":
                hold(True)
            await asyncio.sleep(0.003 if step == "renew" else min(0.5, session.lifetime_s / 50))
    finally:
        hold(False)
