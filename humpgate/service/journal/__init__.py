"""The record of every input and decision, and what has to survive a restart."""
