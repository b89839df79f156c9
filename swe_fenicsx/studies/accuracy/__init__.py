"""After a run, the errors of its step and its mesh are measured by repeating some samples on other levels.

`measure` does it. `plan` lists the levels that may serve, and `work` says what they cost. A `repetition` runs the
samples under a `comparison`, `errors` turns the levels' means into errors, `verdict` judges those against their
`scales`, and `report` writes them into the result. docs/accuracy.md has the method.
"""
