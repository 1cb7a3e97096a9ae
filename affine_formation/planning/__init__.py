"""The passage planner."""
