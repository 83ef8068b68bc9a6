"""One judge for each invariant."""
