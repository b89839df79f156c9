"""The lattice: P1 with a lumped mass. On a box it is the three- or five-point lattice."""
