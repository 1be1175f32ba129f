import functools

import numpy as np

import fastris
from benchmarks.suites.cases import rayleigh
from benchmarks.suites.functions import sensing

SMALL = rayleigh(3, 2, 8, 3).channel
SENSED = rayleigh(6, 5, 24, 3).channel


def solve(function, channel=SMALL, streams=2, gradient=False, power=10, **options):
    objective = fastris.CustomObjective(function, streams, gradient)
    return fastris.solve(channel, power, 1, objective, **options)


def signals(channel, solution, noise=1):
    z = channel.h_dir + channel.h2 @ solution.scattering @ channel.h1
    return z @ solution.beamformer / np.sqrt(noise)


def sensing_at(least):
    return functools.partial(sensing, least=least)


def energy(y):
    return (abs(y) ** 2).sum((-2, -1))
