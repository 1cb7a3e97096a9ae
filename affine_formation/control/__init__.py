"""What each drone does: tracking, the laws and the modes."""
