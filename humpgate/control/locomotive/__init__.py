"""Speed control of the hump locomotive, after O. E. Pudovikov.

It turns a wanted speed into traction and braking that do not jerk the train.
"""
