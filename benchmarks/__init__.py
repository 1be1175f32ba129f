"""Measurements of fastris: asv suites, count checks, and comparisons with peers."""
