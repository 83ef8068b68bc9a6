"""Addresses of brokers and Modbus servers."""

from urllib.parse import urlsplit

from humpgate.config.equipment.secrets import refuse_credentials


def host_and_port(url: str, default_ports: dict[str, int]) -> tuple[str, int]:
    """Split a URL whose scheme is a key of `default_ports`. Errors never repeat it: it may hold a secret."""
    refuse_credentials(url)
    forms = " or ".join(f"{scheme}://HOST:PORT" for scheme in default_ports)
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, parts.port
        (host or "").encode("idna")
    except ValueError:
        raise ValueError(f"the host or port is not valid; write {forms}, with a port up to 65535") from None
    if parts.scheme not in default_ports or not host or " " in host or port == 0:
        raise ValueError(f"this is not an address that we can dial; write {forms}")
    if parts.path.strip("/") or parts.query or parts.fragment:
        raise ValueError(f"nothing may follow the port; write {forms}")
    return host, port or default_ports[parts.scheme]
