"""The sensors that an operator has taken out of service at one position."""

import math

from humpgate.config.position import Position
from humpgate.control.alarms import AlarmBoard
from humpgate.control.events import SensorName, SensorTakenOut


class OutOfService:
    def __init__(self, position: str, config: Position, alarms: AlarmBoard) -> None:
        self.orders: dict[SensorName, SensorTakenOut] = {}
        self._position, self._alarms = position, alarms
        units = {"weigher": config.weigher, "radar": config.radar, "ds2": config.ds2}
        self._fitted = {"track-circuit", *(name for name, unit in units.items() if unit)}

    @property
    def next_end(self) -> float:
        return min((order.until for order in self.orders.values()), default=math.inf)

    def take(self, order: SensorTakenOut) -> str | None:
        """Returns why it is refused, if it is."""
        if order.sensor not in self._fitted:
            return f"{self._position} has no {order.sensor}"
        measuring = self._fitted & {"radar", "ds2"} - {*self.orders, order.sensor}
        if order.until > order.t and not measuring:
            return f"nothing else measures speed at {self._position}; work it in manual mode"
        self.orders[order.sensor] = order
        self.review(order.t)
        return None

    def review(self, now: float) -> None:
        self.orders = {sensor: order for sensor, order in self.orders.items() if order.until > now}
        detail = "; ".join(
            f"{sensor} until {order.end_text or 'later'}, by {order.by or 'the operator'}: {order.reason}"
            for sensor, order in sorted(self.orders.items())
        )
        self._alarms.update("out-of-service", self._position, bool(self.orders), detail)
