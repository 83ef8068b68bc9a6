"""Physics, software PLCs and sensors, and the studies built on them."""
