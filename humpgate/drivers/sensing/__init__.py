"""From the bytes of a sensor unit to events, with no I/O. Modbus and MQTT share all of it."""
