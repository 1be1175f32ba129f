"""A name that stored pickles of a channel with taps refer to."""

from fastris.arguments.checks import Complex
from fastris.channel import Channel, channel_of
from fastris.channel_data import unpickle_taps


def _restore(taps: dict[str, Complex], batch: tuple[int, ...]) -> Channel:
    return channel_of(unpickle_taps(taps, batch, {}))
