import asyncio
from urllib.parse import urlsplit

import aiohttp
import pytest

from humpgate.config.errors import InputError, JobError
from humpgate.tools.dashboard import guard
from humpgate.tools.dashboard.server import Dashboard
from tests.support import ore_yard


@pytest.fixture
async def address():
    async with Dashboard(ore_yard()).serve("127.0.0.1", 0, ["Yard.example"]) as address:
        yield address


async def ask(url, method="GET", **headers):
    async with aiohttp.request(method, url, headers=headers) as response:
        return response.status, response.headers, await response.text()


async def test_it_answers_to_addresses_and_to_its_own_names_only(address):
    for host in ("127.0.0.1:80", "[::1]:8080", "192.0.2.7", "localhost:1", "yard.EXAMPLE.:8080"):
        assert (await ask(address + "site", Host=host))[0] == 200
    for host in ("other.example", "127.0.0.1.other.example", "localhost.other.example:8080"):
        status, _, text = await ask(address + "site", Host=host)
        assert status == 403 and "--allow-host" in text


async def test_it_serves_only_its_page_under_a_strict_policy_and_takes_nothing_in(address):
    status, headers, _ = await ask(address)
    assert status == 200
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert "unsafe" not in headers["Content-Security-Policy"]
    assert (await ask(address + "..%2Fserver.py"))[0] == 404
    assert (await ask(address + "changes?since=x"))[0] == 400
    assert (await ask(address + "changes", "POST"))[0] == 405


async def test_the_drawing_holds_no_address_of_the_equipment(address):
    _, _, text = await ask(address + "site")
    assert "tippler" in text and "127.0.0.1" not in text


async def test_stuck_clients_make_way_for_new_ones(address, monkeypatch):
    monkeypatch.setattr(guard, "MAX_CONNECTIONS", 5)
    stuck = []
    for _ in range(12):
        stuck.append(await asyncio.open_connection("127.0.0.1", urlsplit(address).port))
        await asyncio.sleep(0.01)
    assert (await ask(address + "changes"))[0] == 200
    for reader, _ in stuck[:8]:
        assert await asyncio.wait_for(reader.read(), 30) == b""
    assert not stuck[-1][0].at_eof()
    for _, writer in stuck:
        writer.close()


async def test_a_port_in_use_and_an_empty_host_are_explained(address):
    for host, error, words in [
        ("127.0.0.1", JobError, "another --port"),
        ("", InputError, "--host is empty"),
    ]:
        with pytest.raises(error, match=words):
            async with Dashboard(ore_yard()).serve(host, urlsplit(address).port):
                pass


def test_the_dashboard_needs_no_secret_of_the_gateway_when_it_has_a_login_of_its_own():
    login = {"mqtt.username": "gateway", "mqtt.password": {"env": "HUMPGATE_UNSET"}}
    with pytest.raises(InputError, match="HUMPGATE_UNSET"):
        Dashboard(ore_yard(login))
    assert not Dashboard(ore_yard(login | {"mqtt.dashboard_login": {"username": "viewer"}})).link.up
