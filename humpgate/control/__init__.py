"""Pure logic: events in, decisions out. No socket, clock or randomness."""
