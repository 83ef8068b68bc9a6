"""Gets messages to the broker: durable ones through an outbox, and retained ones for as long as they hold."""

import asyncio
import itertools
from collections import Counter, deque
from contextlib import suppress

from humpgate.config.equipment.mqtt import Mqtt
from humpgate.drivers.mqtt.link import Message, MqttLink, Will
from humpgate.service.broker.topics import STATUS, TOPICS, Topic, find_topic
from humpgate.service.journal.state import Letter, StateStore

MAX_LETTERS = 20_000
MAX_UNSENT = 1000
RETRY_S = 0.1
FLUSH_WITHIN_S = 1.0


class Publisher:
    def __init__(self, settings: Mqtt, gateway: str, store: StateStore) -> None:
        self.counters: Counter[str] = Counter()
        self._link: MqttLink | None = None
        self._settings, self._store = settings, store
        self._ids = (f"{gateway}/{number}" for number in itertools.count())
        self._root, self._retains = "", False
        self._outbox: deque[Letter] = deque()
        self._unsent: deque[tuple[Topic, str, bytes]] = deque(maxlen=MAX_UNSENT)
        self._posted = asyncio.Event()
        self._retained: dict[str, bytes] = {}
        """What the broker should hold."""
        self._wrong: set[str] = set()
        """Where it may hold something else."""

    @property
    def up(self) -> bool:
        return self._link is not None and self._link.up

    def resume(self) -> None:
        """Take over what an earlier run could not deliver."""
        self._outbox.extend(self._store.undelivered)

    def send(self, topic: Topic, path: str, payload: bytes) -> None:
        """An empty payload clears a retained topic."""
        if topic.retained and payload:
            self._retained[path] = payload
        elif topic.retained:
            self._retained.pop(path, None)
        if topic.durable:
            self._post(Letter(next(self._ids), path, payload, topic.retained))
        elif self._publish(topic, path, payload):
            return
        elif topic.retained:
            self._wrong.add(path)
        elif topic.qos:
            self._unsent.append((topic, path, payload))

    def send_aside(self, topic: Topic, path: str, payload: bytes) -> None:
        """Under a guest's own root, now or never."""
        if not self._retains:
            self._publish(topic, path, payload)

    def repair(self) -> None:
        """Catch up after an outage, and put right what an earlier run or another gateway left retained."""
        while self._unsent and self._publish(*self._unsent[0]):
            self._unsent.popleft()
        for path in sorted(self._wrong):
            topic = find_topic(path)
            if topic is None or (topic.durable and self._outbox):
                continue  # The history in the outbox goes first.
            if not self._publish(topic, path, self._retained.get(path, b"")):
                return
            self._wrong.discard(path)

    async def run(self, root: str, will: bytes | None) -> None:
        """Publish under `root` until cancelled. With no will to clear up after us, nothing is retained."""
        self._root, self._retains = root, will is not None
        link = MqttLink(self._settings, "telemetry", will=Will(root + STATUS.path, will) if will else None)
        for topic in TOPICS:
            if topic.retained and self._retains:
                link.subscribe(
                    root + topic.filter, self._compare, instead=() if "+" in topic.filter else None
                )
        link.on_change(self._link_changed)
        self._link = link
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(link.run())
            tasks.create_task(self._deliver(link))

    async def flush(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(FLUSH_WITHIN_S):
                while self._link is not None and self._link.up and self._outbox:
                    await asyncio.sleep(0.01)
        if self._link is not None:
            await self._link.flush()

    def _publish(self, topic: Topic, path: str, payload: bytes) -> bool:
        retain = topic.retained and self._retains
        sent = self._link is not None and self._link.publish(self._root + path, payload, topic.qos, retain)
        self.counters["published" if sent else "not_published"] += 1
        return sent

    def _post(self, letter: Letter) -> None:
        if len(self._outbox) >= MAX_LETTERS:
            self.counters["outbox_dropped"] += 1
            self._store.release(self._outbox.popleft())
        self._outbox.append(letter)
        self._store.hold(letter)
        self._posted.set()

    async def _deliver(self, link: MqttLink) -> None:
        while True:
            if not self._outbox:
                self._posted.clear()
                await self._posted.wait()
            letter = self._outbox[0]
            retain = letter.retain and self._retains
            if not (link.up and await link.deliver(self._root + letter.topic, letter.payload, retain)):
                await asyncio.sleep(RETRY_S)
            elif self._outbox[0] is letter:
                self._store.release(self._outbox.popleft())

    def _link_changed(self, up: bool) -> None:
        if up:
            self._wrong.update(self._retained)
            self.repair()

    def _compare(self, message: Message) -> None:
        path = message.topic.removeprefix(self._root)
        if message.payload == self._retained.get(path, b""):
            self._wrong.discard(path)
        elif len(self._wrong) < MAX_LETTERS:
            self._wrong.add(path)
            # The will of a frozen commander comes long after we have taken over.
            if path == STATUS.path and b'"offline"' in message.payload:
                self.repair()
