"""The PI speed loop: equation (14) of Pudovikov's paper."""

BANDWIDTH_PER_S = 0.8
LONE_BANDWIDTH_PER_S = 2.0
"""With the slack open the loop drives the locomotive alone, and must be stable then too."""


class SpeedLoop:
    def __init__(self) -> None:
        self.integral_kn = 0.0
        self.saturated = False
        """The last effort was cut down to the upper limit."""
        self._gain_kn_per_mps = 0.0
        self._integral_s = 1.0
        self._inertia_t = 0.0

    def reset(self) -> None:
        self.integral_kn, self.saturated = 0.0, False

    def tune(self, inertia_t: float, locomotive_t: float) -> None:
        self._gain_kn_per_mps = min(BANDWIDTH_PER_S * inertia_t, LONE_BANDWIDTH_PER_S * locomotive_t)
        # Damps the whole train's response to 0.87 of critical.
        self._integral_s = 3 * inertia_t / self._gain_kn_per_mps
        if inertia_t < self._inertia_t:
            # What the integral has found is resistance and gradient, which leave with the wagons.
            self.integral_kn *= inertia_t / self._inertia_t
        self._inertia_t = inertia_t

    def effort_kn(
        self, seconds: float, error_mps: float, forward_kn: float, least_kn: float, most_kn: float
    ) -> float:
        """The integral stands still while it would only push further into a limit."""
        proportional = self._gain_kn_per_mps * error_mps
        effort = forward_kn + proportional + self.integral_kn
        self.saturated = effort > most_kn
        if not ((self.saturated and error_mps > 0) or (effort < least_kn and error_mps < 0)):
            self.integral_kn += proportional * seconds / self._integral_s
        return min(max(effort, least_kn), most_kn)
