"""The weight cap. It works on raw events and bounds, so it is right even when the tracker is wrong.

Read `cap` first, then `loads`, which says what each axle is known to weigh, and `inventory`, which says
which axles there are. `witnesses` and `speeds` find out a sensor that lies. `guard` joins them.
"""
