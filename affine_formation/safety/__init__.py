"""What guards the team: the verdict before a flight, and the monitor during it."""
