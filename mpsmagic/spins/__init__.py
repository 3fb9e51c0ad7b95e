"""Spin Hamiltonians, their ground states and time evolution."""
