"""Stabilizer entropies from shots: the Pauli moments, and what follows for a whole state and for its parts."""
