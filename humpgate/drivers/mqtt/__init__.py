"""MQTT: the link to the broker, and the sensors that publish there."""
