"""Send a drone home and a spare in: when, where to land, and by which way."""
