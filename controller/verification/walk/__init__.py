"""The walk test: where the walker must stand, and what the cameras' sightings then show.

Start at `cameras.py` for the result, and `checkpoints.py` for the places.
"""
