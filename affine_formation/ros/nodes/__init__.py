"""The nodes of a flight. Each reads its messages, calls one step of the core, and publishes."""
