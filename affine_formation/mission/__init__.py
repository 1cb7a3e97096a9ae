"""The mission: its model, its file, fleet files and its trajectory."""
