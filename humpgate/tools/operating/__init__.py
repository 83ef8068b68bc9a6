"""The operator's side of a running site, through its broker: what it says, what that means, and commands.

The command line, the dashboard and the Sparkplug node share it.
"""
