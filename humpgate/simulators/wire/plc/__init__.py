"""The software PLC as an OPC UA server.

Its program, which has no I/O, is in `plant`.
"""
