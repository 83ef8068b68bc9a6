"""From a cut list to targets and humping speeds, after Shafit, planned again as the cuts roll."""
