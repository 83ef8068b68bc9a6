"""The whole hump: follows the train and its cuts, and tells the positions their targets.

The choice of targets and speeds is in `planning`.
"""
