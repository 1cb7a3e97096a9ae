"""Many simulated runs of one mission."""
