"""What the surface can do. Importing a module here registers its surface."""

from fastris.surfaces.amplitude_law import AmplitudeLaw
from fastris.surfaces.base import Surface
from fastris.surfaces.beyond_diagonal import BeyondDiagonal
from fastris.surfaces.ideal import Ideal
from fastris.surfaces.states import States

__all__ = ["AmplitudeLaw", "BeyondDiagonal", "Ideal", "States", "Surface"]
