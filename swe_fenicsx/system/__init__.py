"""The machine and the libraries: MPI, memory, compiled kernels and their cache."""
