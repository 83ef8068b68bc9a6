import asyncio
import os
import runpy
from pathlib import Path

import pytest

from tests.support import ORE_YARD

complaint = runpy.run_path(str(Path(__file__).parents[2] / "deploy" / "healthcheck.py"))["complaint"]


def site_file(directory, extra=""):
    path = directory / "site.toml"
    path.write_text(ORE_YARD.read_text("utf-8") + extra, "utf-8")
    return path


def test_without_monitoring_a_container_is_healthy_while_its_journal_is_written(tmp_path):
    (tmp_path / "journal").mkdir()
    part = tmp_path / "journal" / "part"
    part.touch()
    assert complaint(site_file(tmp_path)) is None
    os.utime(part, (0, 0))
    assert complaint(site_file(tmp_path)) == "the journal is not being written"


@pytest.mark.parametrize(("status", "expected"), [(200, None), (503, "report")])
async def test_with_monitoring_the_health_endpoint_decides(tmp_path, status, expected):
    async def answer(reader, writer):
        assert (await reader.readuntil(b"\r\n\r\n")).startswith(b"GET /health ")
        writer.write(b"HTTP/1.0 %d X\r\n\r\nreport" % status)
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        path = site_file(tmp_path, f'[monitoring]\nhost = "0.0.0.0"\nport = {port}\n')
        assert await asyncio.to_thread(complaint, path) == expected
