"""What humpgate's latency is compared with."""
