"""The time to a given error, against what a user would pick instead."""
