"""A running site as a Sparkplug B 3.0 edge node, for SCADA systems.

A process of its own, which knows only the site file and the MQTT topics.
"""
