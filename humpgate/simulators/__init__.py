"""Stand-ins for the world: plant, hump and train, and the software PLC and sensors.

What is built on them is in `evaluation`.
"""
