"""What the pickles of releases d6d4790 and 86e5f6b name."""

from fastris.plots.sweeps import plot_cdf, plot_sweep

__all__ = ["plot_cdf", "plot_sweep"]
