"""Speed control of the hump locomotive, after O. E. Pudovikov."""
