"""From the effective channel Z to a rate and its derivative W in conj(Z)."""
