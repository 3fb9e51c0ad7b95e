"""Noise in the gates, as Pauli faults that are drawn for each shot. docs/noise.md gives the method."""
