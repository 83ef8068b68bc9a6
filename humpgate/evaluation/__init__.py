"""What is built on the simulators: the demo, the studies and the soak test.

Nothing that a yard runs depends on it.
"""
