"""Runs the configuration in deploy/mosquitto on free loopback ports."""

import getpass
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

from humpgate.simulators.wire.ports import free_ports

SHIPPED = Path(__file__).parents[3] / "deploy" / "mosquitto"
TOOLS_ARE_INSTALLED = all(map(shutil.which, ("mosquitto", "mosquitto_passwd", "openssl")))


def make_secrets(directory):
    subprocess.run([SHIPPED / "make-secrets", directory, "127.0.0.1"], check=True, capture_output=True)


def remake_as_mosquitto_s_manual_does(directory):
    """An authority that does not say what its key is for, and a broker's certificate from it."""
    (directory / "names").write_text("subjectAltName=IP:127.0.0.1")
    for words in (
        "req -new -x509 -days 9 -extensions v3_ca -subj /CN=authority -key ca-key.pem -out ca.pem",
        "req -new -subj /CN=broker -key broker-key.pem -out broker.csr",
        "x509 -req -in broker.csr -CA ca.pem -CAkey ca-key.pem -days 9 -extfile names -out broker.pem",
    ):
        subprocess.run(["openssl", *words.split()], cwd=directory, check=True, capture_output=True)


@contextmanager
def secure_broker(directory, change=lambda secrets: None):
    """Gives the ports for passwords and for client certificates. The secrets are in `directory`/secrets."""
    make_secrets(directory / "secrets")
    change(directory / "secrets")
    shutil.copy(SHIPPED / "access.acl", directory)
    ports = free_ports(2)
    text = (SHIPPED / "mosquitto.conf").read_text().replace("/mosquitto/config", str(directory))
    for shipped, port in zip((8883, 8884), ports, strict=True):
        text = text.replace(f"listener {shipped}\n", f"listener {port} 127.0.0.1\n")
    (directory / "mosquitto.conf").write_text(f"user {getpass.getuser()}\n{text}")
    with subprocess.Popen(["mosquitto", "-c", directory / "mosquitto.conf"]) as process:
        try:
            while not _answers(ports[1]):
                assert process.poll() is None, "Mosquitto refused the configuration"
                time.sleep(0.02)
            yield ports
        finally:
            process.kill()


def _answers(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0
