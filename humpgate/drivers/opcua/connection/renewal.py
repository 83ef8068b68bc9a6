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
# A short channel keeps this much in hand for a stall, or this share of its lifetime if that is less.
_SPARE_S, _SPARE_SHARE = 5.0, 0.3
# A write that followed the renewal closely could be held up, so it first waits for a gap between requests.
_GAP_WAIT_S, _GAP_LOOK_S = 0.2, 0.003


def next_step(
    age_s: float, lifetime_s: float, handshake_s: float, traffic: Traffic, plc: Plc
) -> Literal["wait", "hold", "renew"]:
    """`hold` drops the permit, to make the lull that did not come."""
    spare_s = min(_SPARE_S, _SPARE_SHARE * lifetime_s)
    latest_s = max(_EARLIEST * lifetime_s, min(_LATEST * lifetime_s, lifetime_s - spare_s) - handshake_s)
    if age_s >= min(latest_s, _OPENS.get(traffic, 1) * lifetime_s):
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
            if step == "renew":
                give_up_at = time.monotonic() + _GAP_WAIT_S
                while not session.idle and time.monotonic() < give_up_at:
                    await asyncio.sleep(_GAP_LOOK_S)
                overlong = asyncio.get_running_loop().call_later(plc.watchdog_ms / 1000, hold, True)
                try:
                    await session.renew()
                finally:
                    overlong.cancel()
                hold(False)
            elif step == "hold":
                hold(True)
            await asyncio.sleep(min(0.5, session.lifetime_s / 50))
    finally:
        hold(False)
