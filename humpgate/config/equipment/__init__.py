"""The site file's tables for PLCs, Modbus lines, the broker and sensor units.

Addresses, layouts and logins belong here; nothing here opens a connection.
"""
