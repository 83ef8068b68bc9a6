"""The gateway's side of the broker: commands in, telemetry out.

None of it may delay a brake command.
"""
