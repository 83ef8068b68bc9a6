"""What the planner learns of its yard from the cuts that it has seen.

The slope is learned from the positions' speeds, and the tracks from their free lengths.
"""
