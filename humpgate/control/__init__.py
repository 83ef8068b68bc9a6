"""Pure logic: events in, decisions out.

Nothing here has a socket, a clock or randomness.
"""
