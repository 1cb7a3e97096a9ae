"""Wire-compatible stand-ins for the interface packages of Crazyswarm2 and tf2, where those are absent."""
