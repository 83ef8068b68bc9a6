"""Modbus: TCP, RTU on a serial line and RTU over TCP.

It fetches blocks of registers; `sensing` says what they mean.
"""
