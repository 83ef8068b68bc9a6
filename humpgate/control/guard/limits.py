"""Everything that the guard takes for granted. docs/safety.md says how each is monitored."""

FASTEST_MPS = 10.0
"""No cut is faster."""
HARDEST_MPS2 = 2.5
"""No cut slows faster."""
BACKWARDS_MPS = 1.0
"""No cut rolls back faster unseen."""
SHUNTING_MPS, SHUNTING_MPS2 = 2.5, 1.5
"""Up to this speed a locomotive may be pushing, so hard. Above it, only the gradient speeds a cut up."""
GUST_MPS2 = 0.03
"""What a wind from behind can add to the gradient."""

RADAR_ERROR, PULSE_ERROR, SPEED_ERROR_MPS = 0.02, 0.06, 0.05
"""A speed that has just been checked is right within these shares, and this much more."""
RADAR_DRIFT_PER_S, UNCHECKED_ERROR = 0.015, 0.25
"""After its last check a radar's error may grow so fast. After a jump, or with no check, it is this share."""
RADAR_JUMP_MPS = 0.16
"""Beyond what the cut itself can gain or lose. Noise gives less."""
PICKUP_M = 4.0
"""A radar acquires a cut so near to its `pickup_m`."""
CLEARANCE_M = 0.3
"""For the survey's errors, at each end of a retarder."""
PLACE_ERROR_M = 0.5
"""Of one sensor against another."""

COMMAND_S = 0.1
"""For a command to reach the valves."""
REPORT_S = 0.5
"""For the track circuit's news to reach the gateway."""
SILENT_S = 0.65
"""A weigher or a DS-2 unit speaks at least twice a second."""
AIR_EXPONENT = 1.5
"""Above the nominal pressure, force rises at most with this power of it."""

NEAREST_AXLES_M, BOGIE_M, COUPLING_M, WAGON_M = 1.0, 2.5, 7.0, 20.0
"""The least gap between two axles, and the widest in a bogie, across a coupling and within a wagon."""
HEAVIEST_AXLE_T = 25.0
WORST_FRICTION, WORST_SHOES = 0.7, 0.6
"""Of a wagon over the nameplate, and of one retarder over the next. With less friction, a wagon may get a
higher stage than it can bear, but no more real force."""
