"""`study train`: Pudovikov's heavy-train experiment.

The same control is then tried at the hump.
"""
