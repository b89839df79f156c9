"""The value of an observable at one time: an integral, a point value, a maximum or a Python function."""
