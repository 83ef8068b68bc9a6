"""The weight cap: the last word on every stage.

It works on bounds from raw events, and knows nothing of tracking or the controllers.
"""
