"""The soak in real time.

The gateway runs as a child process, behind proxies that can break its links.
"""
