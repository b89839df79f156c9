"""Many samples: their random streams, the time loop, streaming statistics, MPI and checkpoints."""
