"""`study humping`: design trains over a hump.

It compares the planner with simpler methods on the same trains.
"""
