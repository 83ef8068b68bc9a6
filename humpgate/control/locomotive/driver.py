"""Drives the locomotive: events, the wanted speed and the permit in; PLC signals and its state out."""

import math

from humpgate.config.locomotive import ALIVE, COUNTER, EFFORT, RUN, SET_POINT, SPEED
from humpgate.control.decisions import Decision, SignalWanted
from humpgate.control.events import Event, PlcLink, SignalRead, Trouble, Wake
from humpgate.control.locomotive.ability import Ability
from humpgate.control.locomotive.haulage import Cuts, Haulage
from humpgate.control.locomotive.odometer import Odometer
from humpgate.control.locomotive.regulator import Regulator
from humpgate.control.locomotive.speed import SpeedSignal
from humpgate.control.locomotive.state import LocomotiveMode, LocomotiveState, StopReason

PERIOD_S = 0.1
STATE_PERIOD_S = 0.5
STANDING_MPS = 0.05


class LocomotiveDriver:
    def __init__(self, haulage: Haulage) -> None:
        self._haulage, self._config = haulage, haulage.config
        self._regulator = Regulator(haulage, haulage.consist(()))
        self._signal = SpeedSignal(self._config)
        self._odometer = Odometer(self._config)
        self._linked = self._permit = self._standing_by = False
        self._wanted_mps = 0.0
        self._moving = self._blind = False
        self._t: float | None = None
        self._levels: dict[str, float] = {}
        self._state: LocomotiveState | None = None
        self._state_due = -math.inf
        self._alarm = ""
        self.next_wake = math.inf
        self.speed_mps: float | None = None
        """As measured. None while the signal is lost."""
        self.stop_reason: StopReason | None = "link"

    @property
    def travelled_m(self) -> float:
        """By the wagons at the head of the train, as corrected by the wagon counter."""
        return self._odometer.travelled_m

    @property
    def head_m(self) -> float:
        return self._odometer.head_m

    @property
    def ability(self) -> Ability:
        return self._regulator.ability

    @property
    def committed_mps(self) -> float:
        """The speed that the train will have `ability.lag_s` from now."""
        return max(self._regulator.filter.committed_mps, 0) if self._moving else 0.0

    def couple(self, cuts: Cuts, head_m: float) -> None:
        """Set the train that remains, and where its leading coupler is. With no wagons it stops."""
        consist = self._haulage.consist(cuts)
        self._regulator.couple(consist)
        self._odometer.couple(consist, head_m)

    def want(self, t: float, speed_mps: float, permit: bool) -> None:
        """Takes effect at the next wake."""
        wanted = min(speed_mps, self._config.max_speed_mps) if speed_mps > 0 else 0.0
        if (wanted, permit) == (self._wanted_mps, self._permit):
            return
        if wanted and permit and not (self._wanted_mps and self._permit):
            self._signal.try_again()
        self._wanted_mps, self._permit = wanted, permit
        if not self._moving:
            self.next_wake = min(self.next_wake, t)

    def handle(self, event: Event) -> list[Decision | Trouble]:
        match event:
            case SignalRead(name=name) if name == SPEED:
                self._signal.read(event.t, event.value)
            case SignalRead(name=name) if name == ALIVE:
                self._signal.count(event.t, event.value)
            case SignalRead(name=name) if name == COUNTER:
                self._odometer.count(event.value, self.speed_mps or 0.0, event.t - (self._t or event.t))
            case PlcLink(plc=self._config.plc):
                self._linked = event.readable
                self._blind |= event.up and self._standing_by  # so it takes over from the present speed
                self._standing_by = event.rival
                if not event.readable:
                    self._signal.forget()
                    self._odometer.count(None, 0, 0)
            case Wake():
                pass
            case _:
                return []
        reason = self._missing(event.t)
        # The loop keeps its own beat, so that the rate of events changes nothing; a loss cannot wait for it.
        if self._moving and event.t < self.next_wake and reason == self.stop_reason:
            return []
        self.stop_reason = reason
        return self._step(event.t)

    def _missing(self, t: float) -> StopReason | None:
        if not self._linked:
            return "link"
        if self._signal.fault(t):
            return "speed"
        return None if self._permit else "permit"

    def _step(self, t: float) -> list[Decision | Trouble]:
        seconds = 0.0 if self._t is None else t - self._t
        self._t = t
        regulator = self._regulator
        self.speed_mps = speed = self._signal.value_mps(t) if self._linked else None
        reckoned = regulator.filter.speed_mps * self._moving if speed is None else speed
        self._odometer.roll(reckoned * seconds)
        wanted = self._wanted_mps if regulator.consist.wagons else 0.0
        target = 0.0 if self.stop_reason else wanted
        if speed is not None and ((target and not self._moving) or (self._moving and self._blind)):
            regulator.take_over(speed if speed > STANDING_MPS else 0.0)
            if speed > STANDING_MPS:
                self._odometer.free_play_m = 0.0
            self._moving, seconds = True, 0.0
        self._blind = speed is None
        if self._moving:
            gradient_kn = self._haulage.gradient_kn(regulator.consist, self.head_m)
            # After a stall of the gateway, carry on from where the set point was instead of leaping.
            seconds = min(max(seconds, 1e-3), 5 * PERIOD_S)
            regulator.advance(seconds, target, reckoned, gradient_kn)
            self._signal.compare(seconds, regulator.filter.speed_mps)
        out: list[Decision | Trouble] = [*self._trouble(t, wanted)]
        if not target and regulator.filter.speed_mps < STANDING_MPS:
            # The locomotive's own brake ends the stop and holds the train.
            self._moving = False
        out += self._commands()
        out += self._report(t, target)
        expiry = self._signal.expires_at if self._signal.expires_at > t else math.inf
        self.next_wake = min(t + PERIOD_S if self._moving else math.inf, expiry)
        return out

    def _trouble(self, t: float, wanted_mps: float) -> list[Trouble]:
        """The alarm rises when a loss halts a moving train. A permit that nobody needs is no loss."""
        detail = ""
        if (
            self.stop_reason
            and (wanted_mps or self.stop_reason != "permit")
            and (self._moving or self._alarm)
        ):
            detail = {
                "link": f"the link to PLC {self._config.plc} is down",
                "speed": self._signal.fault(t),
                "permit": "the permit was withdrawn",
            }[self.stop_reason]
        if detail == self._alarm:
            return []
        self._alarm = detail
        return [Trouble(t, "locomotive-stopped", bool(detail), detail=detail)]

    def _commands(self) -> list[SignalWanted]:
        """Without the speed the gateway cannot judge a stop, and leaves it to the locomotive."""
        regulator = self._regulator
        if self._config.command == "effort":
            name, value = EFFORT, round(regulator.effort_kn, 1)
        else:
            name, value = SET_POINT, round(regulator.set_point_mps, 3)
        levels = {name: value if self._moving else 0.0, RUN: self._moving and not self._blind}
        changed = [
            SignalWanted(key, level) for key, level in levels.items() if self._levels.get(key) != level
        ]
        self._levels = levels
        return changed

    def _mode(self, target_mps: float) -> LocomotiveMode:
        if not self._moving:
            return "standing"
        if not target_mps:
            return "stopping"
        return "starting" if self._regulator.slack.starting else "running"

    def _report(self, t: float, target_mps: float) -> list[LocomotiveState]:
        mode, last, consist = self._mode(target_mps), self._state, self._regulator.consist
        if last and t < self._state_due and (last.mode, last.stop_reason) == (mode, self.stop_reason):
            return []
        self._state = LocomotiveState(
            mode=mode,
            stop_reason=self.stop_reason,
            wanted_mps=self._wanted_mps,
            set_point_mps=round(self._regulator.filter.speed_mps, 3) if self._moving else 0.0,
            speed_mps=self.speed_mps,
            effort_kn=self._levels.get(EFFORT),
            mass_t=round(consist.mass_t, 1),
            wagons=consist.wagons,
        )
        self._state_due = t + STATE_PERIOD_S
        return [] if self._state == last else [self._state]
