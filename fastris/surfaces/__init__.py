"""What the surface can do. Importing a module here registers its surface."""

from fastris.surfaces.active import Active
from fastris.surfaces.amplitude_law import AmplitudeLaw
from fastris.surfaces.base import Surface
from fastris.surfaces.beyond_diagonal import BeyondDiagonal
from fastris.surfaces.ideal import Ideal
from fastris.surfaces.star import STAR
from fastris.surfaces.states import States

__all__ = ["STAR", "Active", "AmplitudeLaw", "BeyondDiagonal", "Ideal", "States", "Surface"]
