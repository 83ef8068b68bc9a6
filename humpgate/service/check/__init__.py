"""What `humpgate check` finds out about a site file without any equipment."""
