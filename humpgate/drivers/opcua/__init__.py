"""OPC UA: commands to a PLC, and its state back.

Sessions, security and the heartbeat belong here.
"""

import logging

# The library logs each failed attempt with a traceback, and at debug level whole requests, passwords
# included. Its errors reach us as exceptions.
logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)
