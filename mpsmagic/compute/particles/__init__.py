"""Magic by sequential Monte Carlo: populations of environments, thinned at every site, and the checks on them."""
