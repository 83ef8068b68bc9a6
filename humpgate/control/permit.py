"""Every reason for holding a permit. There is no other."""

from typing import NamedTuple


class Reason(NamedTuple):
    ends: str
    """What ends it."""
    needs_look: bool = False
    """It does not end by itself: a person must look first, and then acknowledge or resume."""


_CLEAR = "The position is clear"

REASONS = {
    # Modes, and what a position lacks.
    "starting": Reason("The PLC reports"),
    "disconnected": Reason("The PLC is back"),
    "manual": Reason("The position is switched to automatic"),
    "no-sensors": Reason("A radar or a wheel sensor gives fresh data"),
    "no-weigher": Reason("The weigher gives fresh data, or is taken out of service"),
    # People.
    "operator": Reason("The operator resumes", needs_look=True),
    "hump-conflict": Reason("The way is clear. After a cut was overdue, the alarm is also acknowledged"),
    # The other alarms: the gateway and its PLC.
    "plc-stopped": Reason("The PLC's program runs"),
    "plc-node": Reason("Every node works"),
    "plc-renewal": Reason("The channel is renewed"),
    "overload": Reason("The control loop is on time"),
    "planned-change": Reason("The change is made"),
    "queue-unsettled": Reason("The queue has been checked", needs_look=True),
    "state-set-aside": Reason("The orders have been checked", needs_look=True),
    # Braking.
    "air-low": Reason("The pressure is back"),
    "retarder-fault": Reason("The PLC clears the fault"),
    "valves-not-following": Reason(
        "The valves move to the commanded stage. If they stand there already, the alarm is acknowledged"
    ),
    "braking-lost": Reason("The retarders have been checked", needs_look=True),
    # Weighing and measuring.
    "weigher-lost": Reason("The weigher gives fresh data, or is taken out of service"),
    "weigher-failing": Reason("The weigher has been checked, or is taken out of service", needs_look=True),
    "track-circuit-failing": Reason(
        "The circuit has been checked, or is taken out of service", needs_look=True
    ),
    "sensor-disagrees": Reason("The sensor has been checked, or is taken out of service", needs_look=True),
    "sensor-doubled": Reason("One of the two units has been silent for 3 s"),
    "sensors-blind": Reason("The position and its sensors have been checked", needs_look=True),
    # Wagons.
    "catch-up": Reason("The cut has left"),
    "cut-stopped": Reason(f"{_CLEAR}. With no track circuit, the alarm is acknowledged"),
    "unknown-occupancy": Reason(_CLEAR),
    "moving-uphill": Reason(f"{_CLEAR}, or the wagons go downhill again"),
}


def holds_its_subject(alarm_kind: str) -> bool:
    """Whether the alarm holds its position, its PLC's, or all. A hump's conflict holds only the first."""
    return alarm_kind in REASONS and alarm_kind != "hump-conflict"
