"""The demo: a gateway, the simulators and a broker as separate processes.

It starts them, shows what they do, and stops them.
"""
