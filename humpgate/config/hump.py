"""The hump."""

from humpgate.config.base import Section
from humpgate.config.signals import Signal


class Hump(Section):
    def signals(self) -> tuple[Signal, ...]:
        return ()
