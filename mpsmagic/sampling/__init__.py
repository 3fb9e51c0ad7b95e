"""The samplers of a `State`: Bell shots, Pauli strings and the environments of particles."""
