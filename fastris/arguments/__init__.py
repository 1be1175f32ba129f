"""Checking and converting what users pass: numbers, shapes, units and starting points."""
