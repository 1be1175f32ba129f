"""What the pickles of release 86e5f6b name."""

from fastris.surfaces.blocks import CompactBlocks

__all__ = ["CompactBlocks"]
