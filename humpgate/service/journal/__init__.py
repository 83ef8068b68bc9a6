"""The record of every input and decision, and what has to survive a restart.

Writing and reading belong here; replay is in `tools`.
"""
