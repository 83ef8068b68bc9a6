"""Pudovikov's heavy-train experiment, and the same control at the hump."""
