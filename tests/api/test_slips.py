"""Each slip gets an error that names its likely cause."""

import sys

import numpy as np
import pytest

import fastris
from fastris import AO, LBFGS, PGM, Channel, Scenario, limits
from fastris.arguments.units import watts
from tests.support import output_of

H_DIR, H1, H2 = np.ones((2, 3)), np.ones((5, 3)), np.ones((2, 5))
LINK = Channel(H_DIR, H1, H2)


class Tensor:
    """As PyTorch's with a gradient: it gives its item, and no array."""

    shape = (1,)

    def item(self):
        return 3.0


def spoilt(array, index, value):
    array = np.array(array, complex)
    array[index] = value
    return array


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-120 dBW", 1e-12), ("-90dBm", 1e-12), (" \u2212 90\u00a0DBM ", 1e-12),
        ("\u201390 dB m", 1e-12), ("-9e1dbm", 1e-12), ("+30 dBm", 1),
        ("250 mW", 0.25), ("250mw", 0.25), ("2 w", 2), ("+.5e1 W", 5), ("1e-12", 1e-12),
        ("1e\u221212 W", 1e-12), ("0 dBW", 1), (np.float32(2), 2), (np.array(3), 3),
        ("10 uW", 1e-5), ("10\u00b5W", 1e-5), ("10 \u03bcW", 1e-5), ("1 pW", 1e-12), ("2 kW", 2e3),
        (np.array([[3.0]]), 3), ([3], 3), (Tensor(), 3),
    ],
)  # fmt: skip
def test_powers_as_people_write_them(text, expected):
    assert watts("power", text) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": -120}, 'noise must be positive, got -120.*"-120 dBW" or "-120 dBm"'),
        ({"noise": "-120"}, '"-120 dBW"'),
        ({"noise": "-174 dBm/Hz"}, "bandwidth"),
        ({"noise": "-120 dB"}, "ambiguous.*dBW.*dBm"),
        ({"power": "5 MW"}, "megawatts.*mW"),
        ({"power": "1,5 W"}, "power must be a finite number"),
        ({"power": "1 0 W"}, "power must be a finite number"),
        ({"power": "nan"}, "power must be a finite number"),
        ({"power": "-3 W"}, "power must be positive"),
        ({"power": "9999 dBW"}, "power must be positive and finite"),
        ({"power": 0}, "power must be positive, got 0"),
        ({"power": 10**400}, "power must be positive and finite"),
        ({"noise": np.nan}, "noise must be positive and finite, got nan"),
        ({"noise": 1e-30}, "SNR of channel is above the limit of 250 dB"),
        ({"power": 1e300, "noise": 1e-320}, "SNR of channel is above the limit"),
        ({"theta0": np.linspace(0, 6, 5)}, r"radians.*np.exp\(1j \* theta0\)"),
        ({"theta0": np.zeros(5)}, "radians"),
        ({"theta0": spoilt(np.ones(5), 3, 0.5j)}, r"unit circle.*theta0\[3\] has modulus 0.5"),
        ({"theta0": spoilt(np.ones(5), 1, np.nan)}, r"theta0\[1\] is"),
        ({"theta0": np.ones((5, 1))}, r"\(\.\.\., 5\).*flatten"),
        ({"theta0": np.diag(np.full(5, 1j))}, "not a diagonal matrix"),
        ({"theta0": "ones"}, '"random"'),
        ({"theta0": np.ones((2, 5)), "q0": np.zeros((3, 3, 3))}, "must broadcast"),
        ({"q0": np.diag([1, -0.5, 0])}, "positive semidefinite.*-0.5"),
        ({"q0": np.eye(3)}, "over the power budget.*trace 3 and power is 1"),
        ({"q0": np.triu(np.ones((3, 3))) / 9}, "Hermitian"),
        ({"q0": np.eye(2)}, r"\(\.\.\., 3, 3\)"),
        ({"bits": 0}, "bits must be from 1 to 16, got 0.*continuous"),
        ({"bits": 17}, "bits must be from 1 to 16"),
        ({"method": "bfgs"}, "'lbfgs', 'pgm', 'ao', got 'bfgs'"),
        ({"starts": 0}, "starts must be from 1"),
        ({"tol": -1}, "tol must be zero or positive"),
        ({"max_iter": -1}, "max_iter must be from 0"),
        ({"threads": 0}, "threads must be from 1"),
        ({"seed": -1}, "seed must be at least 0"),
    ],
)
def test_bad_values(options, message):
    with pytest.raises(ValueError, match=message):
        fastris.solve(LINK, **{"power": 1, "noise": 1} | options)


@pytest.mark.parametrize(
    "options",
    [{"power": None}, {"power": True}, {"power": [1, None]}, {"noise": 1j}, {"bits": 1.5},
     {"bits": True}, {"method": PGM}, {"trace": "no"},
     {"channel": (H_DIR, H1, H2)}, {"theta0": [None] * 5}],
)  # fmt: skip
def test_wrong_types(options):
    with pytest.raises(TypeError, match=f"{next(iter(options))} must be"):
        fastris.solve(**{"channel": LINK, "power": 1, "noise": 1} | options)


@pytest.mark.parametrize(
    ("matrices", "message"),
    [
        ((H_DIR, H1, H2.T), r"h2 \(5, 2\): h2 looks transposed"),
        ((H_DIR.T, H1, H2.T), "h_dir and h2 look transposed"),
        ((H_DIR, H2, H1), "swapped"),
        ((np.ones((3, 3)), np.ones((3, 5)), H1), "swapped"),
        ((None, np.ones((5, 3, 7)), np.ones((2, 5, 7))), "batch axis looks to be last"),
        ((None, np.ones((6, 5, 3)), np.ones((7, 2, 5))), r"h1 has \(6,\), h2 has \(7,\)"),
        ((None, H1, np.ones(5)), r"h2 must have shape \(\.\.\., Nr, N\)"),
        ((None, np.ones((0, 3)), np.ones((2, 0))), "at least 1"),
        ((None, [[1, 2], [3]], H2), "h1 must be rectangular"),
        ((None, np.ma.masked_equal(H1, 1), H2), "masked"),
        ((H_DIR, spoilt([H1, H1], (1, 4, 2), np.nan), H2), r"h1\[1, 4, 2\] is \(nan"),
        ((spoilt(H_DIR, (1, 0), np.inf), H1, H2), r"h_dir\[1, 0\] is \(inf"),
        (
            (
                None,
                np.broadcast_to(1, (limits.MAX_ELEMENTS + 1, 1)),
                np.broadcast_to(1, (1, limits.MAX_ELEMENTS + 1)),
            ),
            "10,000,000 surface elements",
        ),
        ((None, np.ones((1, 2049)), [[1]]), "2048 antennas"),
    ],
)
def test_bad_channels(matrices, message):
    with pytest.raises(ValueError, match=message):
        Channel(*matrices)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PGM(rho=1), "rho"),
        (lambda: PGM(scale=0), "scale"),
        (lambda: PGM(step="fixed"), "backtracking"),
        (lambda: PGM(min_step=0), "min_step"),
        (lambda: PGM(rounding="start"), "rounding"),
        (lambda: AO(draws=0), "draws"),
        (lambda: LBFGS(memory=0), "memory"),
        (lambda: Scenario(ris_position=501), "from 0 to distance"),
        (lambda: Scenario(frequency=2), "frequency is in Hz"),
        (lambda: Scenario(rician_k=np.nan), "rician_k"),
        (lambda: Scenario(ris_shape=(4, 0)), "ris_shape"),
        (lambda: Scenario(ris_shape=(10**4, 10**4)), "surface elements"),
        (lambda: Scenario(frequency="3 m"), "followed by Hz, kHz"),
        (lambda: Scenario(rician_k="3 dBm"), "followed by dB"),
        (lambda: Scenario(noise=-120), "dBW"),
        (lambda: Channel.from_cascaded(H_DIR, np.ones((2, 3, 5))), "element axis looks to be last"),
        (lambda: fastris.achievable_rate(LINK, np.arange(5.0), np.eye(3), 1), "radians"),
        (lambda: fastris.water_fill([1, -1], 1), r"gains\[1\] is -1"),
        (lambda: fastris.project_covariance(H1, 1), "square"),
        (lambda: fastris.project_phases([np.inf]), "finite"),
        (lambda: fastris.lipschitz_constant(LINK, power=1, noise=1e-200), "overflows"),
        (lambda: fastris.complexity.ao(8, 4, 0), "n_ris"),
    ],
)
def test_other_bad_values(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_work_beyond_memory_is_refused_before_it_is_allocated():
    code = """
        import resource, numpy as np, psutil, fastris
        from fastris.limits import TooLargeError
        link = fastris.Scenario().sample(1)
        large = fastris.Scenario(n_tx=1, n_rx=1, ris_shape=(1000, 1000)).sample(1)
        fastris.solve(link, 1, 1e-12)
        resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**29,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
        many = fastris.Channel(None, np.broadcast_to(link.h1, (10**9, 225, 8)), link.h2)
        for work in (
            lambda: fastris.Scenario().sample(10**5),
            lambda: fastris.solve(many, 1, 1e-12),
            lambda: fastris.solve(many, 1, 1e-12, method=fastris.PGM(step="guaranteed")),
            lambda: fastris.solve(link, 1, 1e-12, trace=True, max_iter=10**9),
            lambda: fastris.solve(large, 1, 1e-12, method=fastris.LBFGS(memory=100)),
            lambda: fastris.solve(large, 1, 1e-12, method=fastris.AO(draws=10**4)),
            lambda: fastris.Channel(None, np.broadcast_to(1.0, (10**6, 64)), large.h2),
            lambda: fastris.sweep(fastris.Scenario(), realizations=10**9),
        ):
            try:
                work()
            except TooLargeError as error:
                print("GiB" in str(error))
    """
    assert output_of(code=code).split() == ["True"] * 8
