"""The module by which released pickles name these functions."""

from fastris.plots.sweeps import plot_cdf, plot_sweep

__all__ = ["plot_cdf", "plot_sweep"]
