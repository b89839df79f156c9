"""The randomness: each sample's standard normals, the laws of the increments P_h δW, and the thermal start."""
