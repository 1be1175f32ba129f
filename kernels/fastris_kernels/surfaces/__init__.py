"""From a surface's parameters to Z, from W to a slope, and the step along it."""
