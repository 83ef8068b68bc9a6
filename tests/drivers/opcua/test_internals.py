"""Fails when asyncua changes what connection/internals.py reaches into."""

import ast
import hashlib
import inspect
import re
import textwrap
from pathlib import Path

import pytest
from asyncua import Client
from asyncua.client.ua_client import UASocketProtocol
from asyncua.common.connection import SecureConnection, TransportLimits

from humpgate.drivers import opcua

LEANED_ON = {
    UASocketProtocol._send_request: "b97b141a",
    UASocketProtocol._call_callback: "4d200b1e",
    TransportLimits.update_client_limits: "b7f53af8",
    SecureConnection.message_to_binary: "be42aa7e",
    SecureConnection._check_sym_header: "c96b6866",
    Client.create_session: "8ee43bbc",
    Client.activate_session: "6deb5d95",
    Client._encrypt_password: "f1e252a6",
}


def digest(function):
    """Of its names and attributes in order, so that comments and messages may change."""
    nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(function))))
    words = [getattr(node, "attr", None) or getattr(node, "id", "") for node in nodes]
    return hashlib.sha256(" ".join(filter(None, words)).encode()).hexdigest()[:8]


@pytest.mark.parametrize("function", LEANED_ON, ids=lambda function: function.__qualname__)
def test_the_library_still_works_as_it_did(function):
    assert digest(function) == LEANED_ON[function], "read its new code against internals.py, then update this"


def test_no_other_module_of_the_driver_touches_what_is_private():
    for path in Path(opcua.__file__).parent.rglob("*.py"):
        private = re.findall(r"\w+(?<!\bself)\._[a-z]\w*", path.read_text("utf-8"))
        assert bool(private) == (path.name == "internals.py"), (path.name, private)
