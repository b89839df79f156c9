"""The points of a sweep, and their share of the ranks."""
