"""The measured hot spots, in C and vectorised across samples: sparse algebra, the nonlinear force and the normals.

A batch is a C-ordered array (rows × width), with one column for each sample. `sources` assembles the C files.
"""
