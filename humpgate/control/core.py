"""The one object that the live service, the virtual-time simulator and replay all drive."""

from typing import Protocol

from humpgate.config.site import Site
from humpgate.control.decisions import Decision
from humpgate.control.events import Event
from humpgate.control.hump.coordinator import Coordinator
from humpgate.control.hump.core import HumpCore
from humpgate.control.yard import Yard


class Core(Protocol):
    def handle(self, event: Event) -> list[Decision]: ...

    @property
    def next_wake(self) -> float:
        """When to send `Wake`, unless another event comes first. May be infinite."""


def build_core(site: Site, *, shadow: bool = False) -> Core:
    """In shadow mode the core decides as usual, but knows that the retarders do not obey it."""
    if site.hump is None:
        return Yard(site, shadow=shadow)
    return HumpCore(site, Coordinator(site), shadow=shadow)
