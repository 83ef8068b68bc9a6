"""What a braking method has to provide."""

from abc import ABC, abstractmethod
from typing import ClassVar

from humpgate.control.context import Context
from humpgate.control.decisions import CutResult
from humpgate.control.tracking.cut import Cut
from humpgate.control.tracking.dynamics import Motion


class Controller(ABC):
    """Brakes one cut at one position. The guard comes after it."""

    watches_each_sample: ClassVar[bool] = False
    """Whether to ask it at every radar sample."""

    def __init__(self, cut: Cut) -> None:
        self.cut = cut
        self.layout = cut.context.layout

    @classmethod  # noqa: B027
    def prepare(cls, context: Context) -> None:
        """Do slow work at start-up, before any cut waits for it."""

    @abstractmethod
    def decide(self, motion: Motion) -> tuple[tuple[int, ...], float]:
        """A stage for each retarder, and the latest time to be asked again. A measurement asks too."""

    def learn(self, result: CutResult) -> None:  # noqa: B027
        """The cut has left, braked by this controller all the way."""
