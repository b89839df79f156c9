"""The parts of `tail`: paths as functions of their normals, subset simulation, and what is made of its repeats."""
