"""From the bytes of a sensor unit to events, with no socket or timer.

Modbus and MQTT share all of it.
"""
