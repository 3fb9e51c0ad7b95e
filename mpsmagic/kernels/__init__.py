"""Compiled numerics that know nothing of a `State`: vectors, products, transforms and the transfer step."""
