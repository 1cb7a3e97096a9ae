"""From a room and a goal to certified phases. docs/planning.md describes the stages."""
