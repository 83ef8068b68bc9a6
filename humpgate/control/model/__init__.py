"""The gateway's one physics: how a cut rolls and how a retarder acts.

Tracker, controllers, planner and tools all use it. The simulated plant has its own.
"""
