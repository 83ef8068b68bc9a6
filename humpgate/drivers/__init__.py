"""Modbus, MQTT and OPC UA: bytes to events, decisions to bytes."""
