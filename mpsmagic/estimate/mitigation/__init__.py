"""From noisy means to those of the pure state: the paper's way, by parity weighting, and the test between them."""
