"""The braking methods, behind one interface.

Each asks for stages for one tracked cut. The guard comes after it.
"""

from humpgate.config.position import ControllerName
from humpgate.control.controllers.delta_v import DeltaV
from humpgate.control.controllers.interface import Controller
from humpgate.control.controllers.predictive import Predictive
from humpgate.control.controllers.relay import Relay
from humpgate.control.controllers.sections import LongSection, ShortSection

CONTROLLERS: dict[ControllerName, type[Controller]] = {
    "long-section": LongSection,
    "short-section": ShortSection,
    "delta-v": DeltaV,
    "relay": Relay,
    "predictive": Predictive,
}
