"""The live dashboard, a process of its own.

It knows only the site file and the MQTT topics.
"""
