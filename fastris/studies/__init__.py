"""Monte Carlo sweeps, their plots, and the studies of the paper."""
