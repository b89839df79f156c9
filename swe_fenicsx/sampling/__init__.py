"""Many samples: their paths, the time loop, streaming statistics, MPI and checkpoints."""
