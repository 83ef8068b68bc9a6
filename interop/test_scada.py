"""The Sparkplug node as Eclipse Tahu's codec reads it, and the alert rules as promtool does."""

import asyncio
import json
import subprocess
import time
from pathlib import Path

import pytest

from humpgate.drivers.mqtt.link import MqttLink
from interop.conftest import HUMPGATE, finish, running
from tests.service.harness import SITE_TEXT, kill, running_yard
from tests.support import eventually

pytestmark = pytest.mark.asyncio(loop_scope="session")
HERE = Path(__file__).parent


class Host:
    """Keeps the tags as a SCADA host would, and notes each breach of the specification."""

    def __init__(self, settings, codec):
        self.tags, self.sessions, self.breaches = {}, [], []
        self._codec, self._seq = codec, None
        self.link = MqttLink(settings, "host")
        self.link.subscribe("spBv1.0/humpgate/#", self._hear, qos=1)
        self.link.on_change(self._on_link)

    def translate(self, line):
        print(line, file=self._codec.stdin, flush=True)
        return self._codec.stdout.readline()

    def tag(self, device, name):
        return self.tags.get(device, {}).get(name, {}).get("value")

    def _on_link(self, up):
        self.tags.clear()
        state = json.dumps({"online": True, "timestamp": int(1000 * time.time())})
        self.link.publish("spBv1.0/STATE/scada", state, qos=1, retain=True)

    def _hear(self, message):
        _, _, kind, _, device = [*message.topic.split("/"), ""][:5]
        if kind != "NCMD":
            try:
                self._take(kind, device, json.loads(self.translate(message.payload.hex())))
            except (AssertionError, KeyError, ValueError) as breach:
                self.breaches.append((message.topic, breach))

    def _take(self, kind, device, payload):
        metrics = {each["name"]: each for each in payload.get("metrics", [])}
        assert abs(payload["timestamp"] / 1000 - time.time()) < 600
        if kind in ("NBIRTH", "NDEATH"):
            self.sessions.append((kind, metrics["bdSeq"]["value"]))
            self.tags.clear()
            self._seq = 0 if kind == "NBIRTH" else None
        assert payload.get("seq") == self._seq
        self._seq = None if self._seq is None else (self._seq + 1) % 256
        if kind.endswith("BIRTH"):
            self.tags[device] = metrics
        elif kind == "DDEATH":
            del self.tags[device]
        elif kind.endswith("DATA"):
            for name, metric in metrics.items():
                assert metric["type"] == self.tags[device][name]["type"]
                self.tags[device][name] |= metric


async def test_tahu_follows_the_node_through_a_broker_restart_and_a_gateways_death(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(["node", HERE / "sparkplug.js"], **pipes) as codec:
        async with (
            running_yard(tmp_path, SITE_TEXT + '\n[sparkplug]\nprimary_host = "scada"\n') as yard,
            running(*HUMPGATE, "sparkplug", yard.site_file) as node,
        ):
            host = Host(yard.site.mqtt, codec)
            yard.spawn(host.link.run())
            gateway = await yard.gateway()
            await eventually(lambda: host.tag("", "May Hump") and host.tag("tippler", "Permit"))
            truth = await yard.brake("tippler", "отцеп 1", 2.0)
            await eventually(lambda: host.tag("tippler", "Last Cut/Id") == "отцеп 1")
            speed = host.tags["tippler"]["Last Cut/Exit Speed"]
            assert speed["value"] == pytest.approx(truth.exit_mps, abs=0.2)
            assert (speed["type"], speed["properties"]["engUnit"]["value"]) == ("Double", "m/s")
            assert abs(host.tag("tippler", "Last Cut/Time") / 1000 - time.time()) < 60

            order = {"metrics": [{"name": "Node Control/Rebirth", "type": "Boolean", "value": True}]}
            host.link.publish(
                "spBv1.0/humpgate/NCMD/ore-yard", bytes.fromhex(host.translate(json.dumps(order)))
            )
            await eventually(lambda: len(host.sessions) == 2)

            await yard.broker.restart()
            await eventually(lambda: len(host.sessions) == 3 and host.tag("tippler", "Permit"))

            await kill(gateway)
            await eventually(lambda: list(host.tags) == [""])
            assert host.tag("", "Gateway/Online") is False and host.tag("", "May Hump") is None
            assert host.tags[""]["May Hump"]["properties"]["Quality"]["value"] == 500
            await yard.gateway()
            await eventually(lambda: host.tag("tippler", "Mode") == "automatic")

            node.kill()
            await eventually(lambda: not host.tags)
    assert host.sessions == [("NBIRTH", 0), ("NBIRTH", 0), ("NBIRTH", 1), ("NDEATH", 1)]
    assert not host.breaches


async def test_the_shipped_access_list_lets_the_node_publish_and_only_an_operator_command(yard):
    def login(key, user):
        return f'{key} = {{ username = "{user}", password = {{ file = "secrets/{user}.password" }} }}\n'

    async with running(*HUMPGATE, "run", yard.site_file):
        logins = login("operator_login", "operator") + login("sparkplug_login", "sparkplug")
        site_file = yard.variant("[mqtt]\n", f"[mqtt]\n{logins}")
        watch = (
            *yard.mosquitto("sub", "scada"),
            "-C",
            1,
            "-W",
            60,
            "-F",
            "%t",
            "-t",
            "spBv1.0/+/DBIRTH/+/master",
        )
        born = asyncio.create_task(finish(*watch))
        async with running(*HUMPGATE, "sparkplug", site_file):
            assert await born == (0, "spBv1.0/humpgate/DBIRTH/interop/master\n")
        shelve = "shelve", site_file, "journal-failed", "--minutes", 1
        assert (await finish(*HUMPGATE, *shelve))[0] == 0
        yard.variant("[mqtt]\n", f"[mqtt]\n{login('operator_login', 'viewer')}")
        code, output = await finish(*HUMPGATE, *shelve)
        assert code == 1 and "access list" in output


async def test_promtool_accepts_the_rules_and_grafanas_queries_and_the_right_alerts_fire(tmp_path):
    panels = json.loads((HERE.parent / "deploy/grafana/humpgate.json").read_text())["panels"]
    queries = [target["expr"] for panel in panels for target in panel["targets"]]
    rules = [{"record": f"panel:{number}", "expr": query} for number, query in enumerate(queries)]
    (tmp_path / "panels.yml").write_text(json.dumps({"groups": [{"name": "panels", "rules": rules}]}))
    for command in (
        ("check", "rules", HERE.parent / "deploy/prometheus/alerts.yml", tmp_path / "panels.yml"),
        ("test", "rules", HERE / "alerts_test.yml"),
    ):
        code, output = await finish("promtool", *command)
        assert code == 0, output
