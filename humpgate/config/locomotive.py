"""The locomotive."""

from humpgate.config.base import Section
from humpgate.config.signals import Signal


class Locomotive(Section):
    def signals(self) -> tuple[Signal, ...]:
        return ()
