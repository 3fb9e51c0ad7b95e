"""A circuit as a flat list of operations, and those as Cliffords and Pauli rotations. Nothing is simulated."""
