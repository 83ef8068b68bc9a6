"""The soak's view of the rig and the gateway's process."""

import asyncio
import time
from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

from humpgate.config.equipment.sensors import COIL_SPACING_M
from humpgate.control.decisions import StagesWanted
from humpgate.control.events import PlcLink
from humpgate.drivers.mqtt.link import Message
from humpgate.evaluation.soak.bench import Bench, Heard, Outage, Wanted
from humpgate.evaluation.soak.live.harms import Works
from humpgate.service import payloads
from humpgate.service.broker.commands import Command
from humpgate.service.broker.topics import COMMANDS, find_topic, site_root
from humpgate.service.journal.reader import Run, read_journal
from humpgate.simulators.plant.readings import CoilsCrossed, Reading
from humpgate.simulators.wire.rig import IDLE_STEP_S

_SHORTEST_STALL_S = 0.02
_ASK_KERNEL_EVERY_S = 0.1
_HEARD_TOPICS = ("positions/+/result", "alarms/+", "replies", "metrics")


class LiveBench(Bench):
    real_time, step_s = True, IDLE_STEP_S

    def __init__(self, works: Works, journals: list[Path]) -> None:
        rig = works.rig
        super().__init__(rig.site, rig.plant, rig.programs)
        self._works, self._journals = works, journals
        self.commander_killed_at = works.pair.killed_at
        self._root = site_root(rig.site.site)
        self._outages: asyncio.Queue[Outage] = asyncio.Queue()
        self._over: dict[str, asyncio.Event] = {}
        self._delivered: set[tuple[object, ...]] = set()
        self._tasks: dict[str, float] = {}
        self._stepped_at = self._asked_at = rig.now()
        rig.tamper = self._sense
        rig.observers.append(self._note_stalls)
        for path in _HEARD_TOPICS:
            works.link.subscribe(self._root + path, self._hear, qos=1)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            while True:
                tasks.create_task(self._suffer(await self._outages.get()))

    def send(self, command: Command) -> None:
        path = next(path for path, model in COMMANDS.items() if type(command) is model)
        self._works.link.publish(self._root + path, command.model_dump_json(exclude_none=True), qos=1)

    def invent_pulse(self, position: str, sensor: int, speed_mps: float) -> None:
        now = self.plant.now
        self._works.rig.field.feed([CoilsCrossed(position, sensor, now - COIL_SPACING_M / speed_mps, now)])

    def wanted(self) -> list[Wanted]:
        epoch = self._works.rig.epoch
        runs = [run for journal in self._journals if journal.exists() for run in read_journal(journal)]
        entries = [(entry, run) for run in runs for entry in run.entries(StagesWanted, PlcLink)]
        plcs = {name: position.plc for name, position in self.site.positions.items()}
        found: list[Wanted] = []
        commanders: dict[str, Run] = {}
        for entry, run in sorted(entries, key=lambda each: each[0].t):
            said = entry.item
            if isinstance(said, PlcLink) and said.up:
                commanders[said.plc] = run
            # What a standby works out is not written.
            elif isinstance(said, StagesWanted) and commanders.get(plcs[said.position], run) is run:
                found.append(Wanted(entry.t - epoch, said.position, said.stages))
        kills = [each.began for each in self.kills(0.0, self.plant.now)]
        found += (Wanted(t, name, None) for t in kills for name in self.site.positions)
        return sorted(found, key=lambda each: each.t)

    def footprint(self) -> dict[str, float]:
        return self._works.gateway.footprint() | self._tasks

    def _begin(self, outage: Outage) -> None:
        self._over[outage.part] = asyncio.Event()
        self._outages.put_nowait(outage)

    def _end(self, outage: Outage) -> None:
        self._over[outage.part].set()

    async def _suffer(self, outage: Outage) -> None:
        await self._works.suffer(outage, self._over[outage.part].wait)
        self._mended(outage)

    def _note_stalls(self, _: list[Reading]) -> None:
        now = self.plant.now
        late_s, self._stepped_at = now - self._stepped_at - IDLE_STEP_S, now
        if now - self._asked_at >= _ASK_KERNEL_EVERY_S:
            self._asked_at = now
            late_s = max(late_s, self._works.gateway.kept_waiting_s(), self._works.standby.kept_waiting_s())
        if late_s > _SHORTEST_STALL_S:
            self.stalls.append((now, late_s))

    def _hear(self, message: Message) -> None:
        path = message.topic.removeprefix(self._root)
        if (topic := find_topic(path)) is None:
            return
        if topic.model is payloads.Alarm and not message.payload:
            self.alarms.pop(path.removeprefix("alarms/"), None)
        with suppress(ValidationError):
            match said := topic.model.model_validate_json(message.payload):
                case payloads.Result():
                    self._note_result(said)
                case payloads.Alarm():
                    self._note_alarm(said.id, said.kind, said.subject, acknowledged=said.acknowledged)
                case payloads.Reply(id=str(command_id)):
                    self.answered.add(command_id)
                case payloads.Metrics():
                    self._tasks["tasks"] = said.tasks

    def _note_result(self, said: payloads.Result) -> None:
        # Delivery is at least once, and the very same message twice is one result.
        key = (said.gateway, said.position, said.cut, said.exited_at, said.time)
        if key not in self._delivered:
            self._delivered.add(key)
            entered_at = said.entered_at.timestamp() - time.time() + self._works.rig.now()
            self.results.append(
                Heard(said.position, said.cut, entered_at, said.outcome, said.exit_mps, said.target_mps)
            )
