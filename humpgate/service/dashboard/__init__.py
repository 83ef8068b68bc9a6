"""The live dashboard: a process of its own that knows only the site file and the MQTT topics."""
