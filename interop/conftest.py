import asyncio
import secrets
import sys
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from string import Template

import pytest
import pytest_asyncio

from humpgate.config.loader import load_site
from humpgate.service.runner import cancel_all
from humpgate.simulators.wire.ports import free_ports
from humpgate.simulators.wire.rig import Rig
from interop.node_plc import NodePlc
from tests.drivers.sensors.secure_broker import secure_broker
from tests.support import eventually

HUMPGATE = (sys.executable, "-m", "humpgate")


async def finish(*command):
    """Run a program to its end, and give its exit code and all that it printed."""
    process = await asyncio.create_subprocess_exec(
        *map(str, command), stdout=asyncio.subprocess.PIPE, stderr=asyncio.subprocess.STDOUT
    )
    output, _ = await process.communicate()
    return process.returncode, output.decode()


@asynccontextmanager
async def running(*command, **options):
    process = await asyncio.create_subprocess_exec(*command, **options)
    try:
        yield process
    finally:
        if process.returncode is None:
            process.terminate()
        await process.wait()


@dataclass
class Yard:
    site_file: Path
    rig: Rig
    ports: dict

    def variant(self, old, new):
        """A copy of the site file with one thing changed."""
        text = self.site_file.read_text()
        assert old in text
        copy = self.site_file.with_name("variant.toml")
        copy.write_text(text.replace(old, new))
        return copy

    def mosquitto(self, tool, user):
        """The start of a command line for mosquitto_pub or mosquitto_sub."""
        home = self.site_file.parent / "secrets"
        address = "-h", "127.0.0.1", "-p", self.ports["certificate_port"], "-V", "5"
        login = "--cafile", home / "ca.pem", "--cert", home / f"{user}.pem", "--key", home / f"{user}-key.pem"
        return tuple(map(str, (f"mosquitto_{tool}", *address, *login)))


@pytest_asyncio.fixture(scope="session", loop_scope="session")
async def yard(tmp_path_factory):
    """Our plant and sensor units, with node-opcua for a PLC and Mosquitto as it is shipped."""
    directory = tmp_path_factory.mktemp("interop")
    with secure_broker(directory) as broker_ports, pytest.MonkeyPatch.context() as environment:
        environment.setenv("PLC_PASSWORD", secrets.token_hex(8))
        environment.setenv("WRONG_PASSWORD", "not-the-one")
        names = "broker_port", "certificate_port", "plc_port", "modbus_port"
        ports = dict(zip(names, (*broker_ports, *free_ports(2)), strict=True))
        site_file = directory / "site.toml"
        site_file.write_text(Template(Path(__file__).with_name("site.toml").read_text()).substitute(ports))
        code, output = await finish(*HUMPGATE, "certificate", site_file)
        assert code == 0, output

        rig = Rig(load_site(site_file), seed=1)
        rig.servers["main"] = NodePlc(ports["plc_port"], directory, rig.programs["main"], rig.now)
        async with rig:
            plant = asyncio.create_task(rig.run())
            await eventually(lambda: rig.field.up)
            yield Yard(site_file, rig, ports)
            await cancel_all([plant])
