"""MQTT: the link to the broker, and the sensors that publish there.

The gateway's own topics are in `service.broker`.
"""
