"""Keep the healthy drones clear of one that is not where it should be.

`obstacles` finds such drones, and predicts their paths. `dodges` moves the others out of the way and back,
at the `costs` of each offset. `stand_ins` keeps their followers from being dragged along. `columns` finds
another place to land for a drone whose own is taken.
"""
