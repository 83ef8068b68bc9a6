"""Every alarm, classed by its consequence."""

import math
from collections.abc import Container
from dataclasses import dataclass, replace
from typing import Literal

from humpgate.control.decisions import AlarmChanged, Decision
from humpgate.control.permit import holds_its_subject

Priority = Literal["high", "medium", "low"]


@dataclass(frozen=True, slots=True)
class Alarm:
    cause: str
    consequence: str
    remedy: str
    priority: Priority = "medium"
    """High: wagons or people are at risk. Medium: humping stops. Low: it goes on, or resumes by itself."""
    effect_of: tuple[str, ...] = ()
    """Kinds that explain this one, when active at the same position, at its PLC or for the whole site."""


_HOLDS = "The permit is dropped; cuts that already roll are still braked."
_SILENCERS = ("modbus-lost", "broker-lost", "overload")

ALARMS = {
    "plc-lost": Alarm(
        "The PLC does not answer, or does not take our writes.",
        "Its watchdog stops the hump and sets the fallback stages.",
        "Check the PLC and its network. `humpgate probe` names the fault.",
        priority="high",
    ),
    "plc-stopped": Alarm(
        "The PLC answers, but its program does not run.",
        "The permit is dropped. Nobody sets the valves, and the PLC's watchdog does not act.",
        "Stop the hump by hand if it still moves. Read the PLC's diagnostics, and put it in RUN.",
        priority="high",
        effect_of=("plc-lost",),
    ),
    "heartbeat-late": Alarm(
        "The gateway's heartbeat reached the PLC too late.",
        "The PLC's watchdog has probably stopped the hump and set the fallback stages for a moment.",
        "Check the cuts that rolled. `humpgate probe` shows whether the PLC is slow.",
        effect_of=("plc-lost", "overload"),
    ),
    "plc-renewal": Alarm(
        "The PLC's secure channel must be renewed, and the PLC serves nothing else meanwhile.",
        "The permit is dropped until no cut rolls and the renewal is done.",
        "None: it ends by itself. A longer channel lifetime in the PLC makes it rarer.",
        priority="low",
    ),
    "plc-node": Alarm(
        "A node is missing, has the wrong type or a bad quality, or refuses our writes.",
        "The permit is dropped; the other nodes are still served.",
        "`humpgate probe` names the node and the fix.",
        effect_of=("plc-lost",),
    ),
    "second-gateway": Alarm(
        "Another gateway's heartbeat is moving on the PLC.",
        "This gateway stands by: it writes nothing until that heartbeat stops.",
        "None, if it is meant as a standby. Otherwise stop it, or run it with --shadow.",
        priority="low",
    ),
    "standby-lost": Alarm(
        "A standby that was ready is gone, or no longer follows the yard.",
        "Humping goes on, but no gateway would take over from this one.",
        "Start the standby, or see its log. Acknowledge this alarm to go on without one.",
        priority="low",
        effect_of=("broker-lost",),
    ),
    "queue-unsettled": Alarm(
        "Cuts may have passed while no gateway ran, and the sensors cannot tell which.",
        "The permit is dropped, so that no cut gets another's target.",
        "Withdraw the cuts that have passed, or correct the train. Then acknowledge this alarm.",
    ),
    "state-set-aside": Alarm(
        "What the last run saved cannot be used, so orders may be missing.",
        "The permit is dropped, and a hump is held. The detail says where the saved state is now.",
        "Check blocks and free lengths, and list the cuts again. Then acknowledge this alarm, and resume.",
        priority="high",
    ),
    "site-file-refused": Alarm(
        "The site file was to be loaded again, and it is wrong or needs a restart.",
        "The old one stays in force.",
        "Correct the file and send SIGHUP again, or restart the gateway.",
        priority="low",
    ),
    "planned-change": Alarm(
        "The gateway is about to stop, or to load a changed site file.",
        _HOLDS,
        "None is needed. It ends when the cuts have left.",
        priority="low",
    ),
    "ds2-lost": Alarm(
        "The DS-2 unit gives no fresh data.",
        "Cuts are followed by radar, or else by dead reckoning with the permit dropped.",
        "Check the unit, its power and its link.",
        effect_of=_SILENCERS,
    ),
    "radar-lost": Alarm(
        "The radar gives no fresh data, or reports a fault.",
        "Cuts are followed by wheel sensors and dead reckoning. Without wheel sensors the permit is dropped.",
        "Check the radar, its power and its link.",
        effect_of=_SILENCERS,
    ),
    "weigher-lost": Alarm(
        "The weigher gives no fresh data, or fails its self-test.",
        "The permit is dropped. An axle that was not weighed counts as empty.",
        "Check the weigher, its power and its link. To go on by the lists, take it out of service.",
        effect_of=_SILENCERS,
    ),
    "weigher-failing": Alarm(
        "The weigher misses axles, is stuck, or gives loads that cannot be true.",
        "The permit is dropped. An axle counts as empty unless its list agrees with the weigher.",
        "Check the weigh rail and its cable. Then acknowledge this alarm, or take it out of service.",
        effect_of=("weigher-lost",),
    ),
    "track-circuit-failing": Alarm(
        "The track circuit did not show a cut that other sensors saw.",
        _HOLDS,
        "Check the circuit. Then acknowledge this alarm, or take the circuit out of service.",
        effect_of=("plc-lost", "plc-stopped"),
    ),
    "sensor-disagrees": Alarm(
        "The radar or a wheel sensor disagrees with the other sensors.",
        "The permit is dropped. Cuts that already roll are braked by what the others show.",
        "Check the sensor that the detail names. Then acknowledge this alarm, or take it out of service.",
    ),
    "out-of-service": Alarm(
        "An operator has taken a sensor out of service.",
        "The position runs as one without that sensor. With no weigher, the weight cap rests on the lists.",
        "Repair the sensor, and put it back. That also happens by itself at the time that the detail gives.",
        priority="low",
    ),
    "sensor-drifting": Alarm(
        "A sensor reads otherwise than it did when it was first calibrated.",
        "The gateway allows for it, but the sensor may be working loose.",
        "Check the sensor's mounting, then acknowledge this alarm.",
        priority="low",
    ),
    "sensor-failing": Alarm(
        "A wheel sensor fails its self-test, or a sensor keeps missing cuts.",
        "Braking goes on with the other sensors, less accurately.",
        "Check the sensor's mounting, aim and cable.",
        priority="low",
        effect_of=("ds2-lost", "radar-lost"),
    ),
    "sensor-doubled": Alarm(
        "Two units send on one sensor's topic.",
        "The permit is dropped. Cuts that already roll are braked by the unit that was there first.",
        "Give the other unit a topic of its own.",
    ),
    "sensors-blind": Alarm(
        "No sensor measured a cut, or nothing showed that it left the retarders.",
        _HOLDS,
        "Check the sensors, and that the position is clear. Then acknowledge this alarm.",
        effect_of=("ds2-lost", "radar-lost"),
    ),
    "retarder-fault": Alarm(
        "The PLC reports a retarder out of order.",
        "The permit is dropped; the other retarders brake the cuts that already roll.",
        "Repair the retarder and clear its fault in the PLC.",
    ),
    "valves-not-following": Alarm(
        "A retarder's actual stage differs from the command.",
        _HOLDS,
        "Check the valves, and that the PLC program obeys StageCommand.",
        effect_of=("plc-lost", "plc-stopped", "retarder-fault", "air-low"),
    ),
    "air-low": Alarm(
        "The air supply is below its limit, or falling towards it.",
        "The permit is dropped; higher stages make up for the lost force.",
        "Check the compressors and look for leaks.",
    ),
    "weak-braking": Alarm(
        "A cut slows far less than it should: foul wheels, or more load than listed.",
        "It gets the highest allowed stage, the next position is warned, and it may still leave too fast.",
        "Inspect the cut's wheels and weight, and the shoes that it passed.",
        effect_of=("plc-lost", "air-low", "retarder-fault", "valves-not-following"),
    ),
    "retarder-weak": Alarm(
        "A retarder's force has stayed far below its nameplate over several cuts.",
        "Higher stages are used, so less is in reserve.",
        "Clean or renew the shoes and check the gap. If the site file is wrong, run `humpgate calibrate`.",
        priority="low",
        effect_of=("air-low", "retarder-fault"),
    ),
    "cut-mismatch": Alarm(
        "A cut's axles or weight differ from its announcement.",
        "It is braked as the sensors show it.",
        "Check the cut list against the train.",
        priority="low",
        effect_of=("ds2-lost", "radar-lost"),
    ),
    "cut-missing": Alarm(
        "An announced cut did not arrive.",
        "Its announcement is dropped, so that later cuts get their own targets.",
        "Check where the cut went, and announce it again if it is still to come.",
        priority="low",
        effect_of=("ds2-lost", "radar-lost"),
    ),
    "overspeed": Alarm(
        "A cut left much faster than its target.",
        "It may catch the cut ahead, or couple hard.",
        "Warn the yard, and check the cut and the retarders.",
        priority="high",
        effect_of=(
            "plc-lost",
            "air-low",
            "retarder-fault",
            "valves-not-following",
            "weak-braking",
            "sensors-blind",
            "weigher-failing",
            "sensor-disagrees",
        ),
    ),
    "braking-lost": Alarm(
        "Two cuts in a row left much too fast, although the retarders should have been able to brake them.",
        _HOLDS,
        "Check the retarders, their air and their shoes. Then acknowledge this alarm.",
        priority="high",
        effect_of=("plc-lost", "air-low", "retarder-fault", "valves-not-following", "weigher-failing"),
    ),
    "moving-uphill": Alarm(
        "Wagons are moving uphill through the position.",
        "The permit is dropped, and the retarders are released.",
        "None, if it is a shunting move. It ends when the wagons have gone.",
        effect_of=("cut-stopped",),
    ),
    "catch-up": Alarm(
        "A cut is about to reach the one ahead, or shares a retarder with it.",
        _HOLDS,
        "Lower the humping speed, and check both cuts for damage.",
        priority="high",
        effect_of=("cut-stopped",),
    ),
    "cut-stopped": Alarm(
        "A cut stopped in the position, or rolled back.",
        "The permit is dropped until the position is clear.",
        "Push or pull the cut clear. Where there is no track circuit, then acknowledge this alarm.",
        priority="high",
    ),
    "unknown-occupancy": Alarm(
        "The track circuit shows a cut that the gateway cannot account for.",
        "The permit is dropped, and the retarders are not released until the position is clear.",
        "Let the cut roll out, or clear it in manual mode. If the track is empty, check the track circuit.",
        effect_of=("ds2-lost", "radar-lost", "cut-stopped"),
    ),
    "overload": Alarm(
        "The control loop runs late.",
        _HOLDS,
        "Take other work off this machine, or split the site between gateways.",
    ),
    "journal-failed": Alarm(
        "The journal cannot be written.",
        "Braking goes on unrecorded.",
        "Free space on the journal's disk, or correct its permissions.",
        priority="low",
    ),
    "broker-lost": Alarm(
        "The MQTT broker does not answer.",
        "No announcements or MQTT sensor data arrive. Results and alarms wait for its return.",
        "Check the broker and its network. `humpgate probe` names the fault.",
    ),
    "modbus-lost": Alarm(
        "No unit on a Modbus line answers.",
        "Its sensors give no data. A position that has no others drops its permit.",
        "Check the line's cable, converter and power. `humpgate probe` names the fault.",
    ),
    "hump-conflict": Alarm(
        "A catch-up or a late switch is predicted, a cut is overdue, or the next cut may not go over.",
        "The hump is slowed or stopped.",
        "Do what the detail says. Humping resumes when the way is clear.",
        effect_of=("cut-stopped", "catch-up", "plc-lost"),
    ),
    "cut-astray": Alarm(
        "A switch did not lie as a cut's route needs.",
        "The cut is followed to another track and braked for that one. Humping goes on.",
        "Check the switch, note where the wagons stand, and acknowledge this alarm.",
    ),
    "locomotive-stopped": Alarm(
        "The locomotive lost its permit, its link or its speed signal.",
        "The train is brought to a controlled stop.",
        "Restore what was lost; the detail says which.",
        effect_of=(
            *("plc-lost", "plc-stopped", "plc-node", "overload", "planned-change", "queue-unsettled"),
            "state-set-aside",
            *("plc-renewal", "heartbeat-late", "air-low", "retarder-fault", "valves-not-following"),
            *("ds2-lost", "radar-lost", "sensors-blind", "catch-up", "cut-stopped", "unknown-occupancy"),
            *("weigher-lost", "weigher-failing", "track-circuit-failing", "sensor-disagrees"),
            *("sensor-doubled", "braking-lost", "moving-uphill"),
        ),
    ),
}


def refusal_to_shelve(alarm_id: str, subjects: Container[str]) -> str | None:
    subject, _, kind = alarm_id.rpartition(".")
    if kind not in ALARMS or (subject and subject not in subjects):
        return f"this site has no alarm '{alarm_id}'"
    if ALARMS[kind].priority == "high":
        return f"'{kind}' has high priority, so it cannot be shelved"
    return None


class AlarmBoard:
    """The active alarms. Each change is added to `out`."""

    def __init__(self, out: list[Decision]) -> None:
        self._out = out
        self._active: dict[str, AlarmChanged] = {}
        self._blocking: dict[str, set[str]] = {}
        self._shelved: dict[str, float] = {}
        """Until when. A shelf outlasts its alarm, since a nuisance comes and goes."""
        self.next_wake = math.inf

    def update(self, kind: str, subject: str, active: bool, detail: str = "") -> None:
        alarm_id = f"{subject}.{kind}" if subject else kind
        known = self._active.get(alarm_id)
        if active and (known is None or known.detail != detail):
            until = self._shelved.get(alarm_id)
            self._active[alarm_id] = AlarmChanged(alarm_id, kind, subject, detail, True, False, until)
            self._out.append(self._active[alarm_id])
            if holds_its_subject(kind):
                self._blocking.setdefault(subject, set()).add(kind)
        elif not active and known is not None:
            self._out.append(replace(self._active.pop(alarm_id), active=False))
            self._blocking.get(subject, set()).discard(kind)

    def acknowledge(self, alarm_id: str) -> AlarmChanged | None:
        """None when there is no such active alarm."""
        known = self._active.get(alarm_id)
        if known is not None and not known.acknowledged:
            known = self._active[alarm_id] = replace(known, acknowledged=True)
            self._out.append(known)
        return known

    def shelve(self, alarm_id: str, until: float, now: float) -> None:
        """Only marks the alarm for those who show it. What it blocks stays blocked."""
        self._shelved[alarm_id] = until
        self.wake(now)

    def wake(self, now: float) -> None:
        """An alarm whose time on the shelf is over comes back unacknowledged."""
        self._shelved = {alarm_id: until for alarm_id, until in self._shelved.items() if until > now}
        self.next_wake = min(self._shelved.values(), default=math.inf)
        for alarm_id, known in self._active.items():
            if (until := self._shelved.get(alarm_id)) != known.shelved_until:
                seen = known.acknowledged and until is not None
                self._active[alarm_id] = replace(known, shelved_until=until, acknowledged=seen)
                self._out.append(self._active[alarm_id])

    def blocking(self, *subjects: str) -> tuple[str, ...]:
        """The ids of the alarms that drop the permit, for the subjects of `blocks`."""
        return tuple(
            f"{subject}.{kind}" if subject else kind
            for subject in dict.fromkeys(subjects)
            for kind in sorted(self._blocking.get(subject, ()))
        )

    def blocks(self, subject: str) -> bool:
        """Whether an alarm of this position or PLC, or of the whole site for "", drops the permit."""
        return bool(self._blocking.get(subject))
