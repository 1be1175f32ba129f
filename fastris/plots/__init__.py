"""Figures of sweeps, scenes and solutions. Matplotlib is imported when one is drawn."""
