"""The climb and its starts, PGM, AO, and the search over discrete phases."""
