"""The operator's share of a shift report.

The alarms that came, how fast they came, and the commands that were given.
"""
