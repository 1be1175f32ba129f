"""What objectives, surfaces and channels offer, and the one comparison with what others need."""

import enum
from collections.abc import Iterable
from typing import Any, NamedTuple

from fastris.channel import Channel

REFUSAL = "{who} is not offered with {other}: it needs {what}"


class Feature(enum.Enum):
    """Which of the three can offer it, and its words in a refusal."""

    ONE_RECEIVER = "objective", "the capacity of one narrowband receiver"
    USERS = "objective", "several users"
    NARROWBAND = "objective", "a narrowband link"
    SUBCARRIERS = "objective", "subcarriers"
    ADDS_OVER_BAND = "objective", "a sum rate, whose mean over subcarriers can be taken"
    RATE = "objective", "the narrowband rate of one receiver, or a sum of such rates"
    SEPARATE_ROWS = "objective", "several users, or an objective of your own"
    FULL_REFLECTION = "surface", "elements that reflect fully at any phase"
    ANY_PHASE = "surface", "passive elements with one free phase each"
    DIAGONAL = "surface", "a diagonal, passive surface"
    UNCONNECTED = "surface", "elements that are not connected to one another"
    TAKES_COUPLING = "surface", "the ideal surface, bits= or a table of states"
    AFFINE = "channel", "a Z that is affine in theta"
    SEPARATE_HOPS = "channel", "h1 and h2 apart, and not only their product for each element"
    RANK_ONE = "channel", "a path of rank one through each element"

    def __init__(self, owner: str, words: str) -> None:
        self.owner, self.words = owner, words


class Requirement(NamedTuple):
    """The needs of an argument or a function. Parts and methods have the same three attributes."""

    title: str
    needs: tuple[Feature, ...]
    refusal: str = REFUSAL


#: What a channel with coupling asks of the parts.
COUPLING = Requirement("coupling", (Feature.NARROWBAND, Feature.TAKES_COUPLING))


def _lacking(feature: Feature, objective: Any, surface: Any, channel: Channel | None) -> str:
    """The title of whichever should offer the feature and does not, if any."""
    if feature.owner != "channel":
        part = objective if feature.owner == "objective" else surface
        return "" if feature in part.offers else part.title
    if channel is None:
        return ""
    lacks = {
        Feature.AFFINE: channel.data.coupling and "coupling",
        Feature.SEPARATE_HOPS: channel.data.from_slices and "a cascaded channel",
        Feature.RANK_ONE: channel.is_cascaded and "a cascaded channel of a rank above one",
    }
    return lacks[feature] or ""


def check_needs(
    parts: Iterable[Any], objective: Any, surface: Any, channel: Channel | None = None
) -> None:
    """Refuse, by name, the first need that is not offered. With no channel, its offers pass."""
    for part in parts:
        for feature in part.needs:
            if other := _lacking(feature, objective, surface, channel):
                words = {"who": part.title, "other": other, "what": feature.words}
                raise ValueError(part.refusal.format(**words))


def require_affine(title: str, channel: Channel) -> Channel:
    """The channel, unless it has coupling, which is refused in the name of this function."""
    check_needs([Requirement(title, (Feature.AFFINE,))], None, None, channel)
    return channel
