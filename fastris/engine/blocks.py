"""A name that stored pickles of a beyond-diagonal solution refer to."""

from fastris.surfaces.blocks import CompactBlocks

__all__ = ["CompactBlocks"]
