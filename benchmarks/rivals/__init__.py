"""The time to a given strong error, against what a user would pick instead."""
