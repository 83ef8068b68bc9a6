"""The MQTT broker."""

from humpgate.config.base import Section


class Mqtt(Section):
    url: str
