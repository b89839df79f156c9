"""The measured hot spots, in C: sparse algebra and the nonlinear force, both vectorised across samples."""
