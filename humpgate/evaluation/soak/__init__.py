"""The soak test: seeded faults against the gateway, in real or virtual time.

Its judges know the plant's truth and the site file, and nothing of the gateway.
"""
