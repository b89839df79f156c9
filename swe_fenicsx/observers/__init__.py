"""What a run records of its paths. `observer` says what an observer provides, and each has a file.

Reading a result needs neither MPI nor PETSc, so these modules import the layers that do only for annotations.
"""
