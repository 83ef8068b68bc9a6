"""What comes to the retarders in a soak: single cuts or whole trains,
and the people in the control tower who tell the gateway of them.
"""
