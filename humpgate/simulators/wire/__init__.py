"""The plant behind real protocols, in real time.

The rig, its traffic and the broker are here; the PLC and the sensor units have folders.
"""
