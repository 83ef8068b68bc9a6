"""What can go wrong in a soak, and when it does.

Scenario files choose among these faults.
"""
