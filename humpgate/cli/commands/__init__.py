"""One thin module for each command, served by its function of the same name.

Each imports what it needs only when it runs.
"""
