"""Simulated sensor units, and the Modbus servers that show them.

They share no code with the gateway's decoders.
"""
