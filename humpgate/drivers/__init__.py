"""Modbus, MQTT and OPC UA: bytes to events, decisions to bytes.

Each link's life cycle and its probe belong here. No braking logic does.
"""
