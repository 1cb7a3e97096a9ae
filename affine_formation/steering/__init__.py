"""Live steering: commands, the safety filter through which they pass, and giving way to tracked bodies."""
