"""The command line: arguments in, exit codes out.

The work is done in the other packages.
"""
