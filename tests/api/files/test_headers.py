"""A table's header is understood, or the table is refused."""

import numpy as np
import pytest

import fastris
from fastris.files import text
from fastris.files.states import read_states
from tests.support import assert_close

VALUES = np.array([0.5j, -0.25, 0.6 - 0.45j])
FIELDS = [
    {
        "k": k,
        "re": z.real,
        "im": z.imag,
        "z": z,
        "mag": abs(z),
        "db": 20 * np.log10(abs(z)),
        "loss": -20 * np.log10(abs(z)),
        "rad": np.angle(z),
        "deg": np.angle(z, deg=True),
        "note": note,
    }
    for k, (z, note) in enumerate(zip(VALUES, ["off off", "", "mean of 3"], strict=True))
]
BANDS = (
    "Freq (GHz),State,Magnitude (dB),Phase (deg)\n3.4,0,-1,60\n3.4,1,-2,9\n3.5,0,0,0\n3.5,1,-20,90"
)


@pytest.fixture
def table(tmp_path):
    def write(text):
        (tmp_path / "h1.csv").write_text(text, encoding="utf-8")
        return str(tmp_path / "h1.csv")

    return write


def as_channel(path):
    np.save(other := path.replace("h1.csv", "h2.npy"), np.ones((1, 3)))
    return fastris.load(h_dir="none", h1=path, h2=other).h1.squeeze()


@pytest.mark.parametrize("read", [as_channel, read_states])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("I,Q", "{re},{im}"),
        ("# Q I", "{im} {re}"),
        ("S21 (dB),S21 (deg)", "{db},{deg}"),
        ("S21 (dB)  S21 (deg)", "{db} {deg}"),
        ("x_mm,real,imag", "{k}.5,{re},{im}"),
        ("#,magdB,phaseRad", "{k},{db},{rad}"),
        ("Amplitude,Phase (deg)", "{mag},{deg}"),
        ("Bias (V);Return loss [dB];Phase [\u00b0]", "{k};{loss};{deg}"),
        ('"C [pF]","dB(S(1,1)) []","ang_deg(S(1,1)) [deg]"', "{k}.3,{db},{deg}"),
        ('"Freq [GHz]","mag(S(1,1)) []","ang_rad(S(1,1)) [rad]"', "3.5,{mag},{rad}"),
        ("Magnitude (dB),Phase (deg),Remarks", "{db},{deg},{note}"),
        ("State,Magnitude,Phase\n,dB,deg", "S{k},{db},{deg}"),
        ('"Magnitude\n(dB)",,Phase (deg)', "{db},,{deg}"),
        ("Element,Coefficient", "{k},{z}"),
    ],
)
def test_a_header_says_what_the_columns_are(table, read, header, row):
    rows = [row.format(**fields) for fields in FIELDS]
    assert_close(read(table("\n".join([header, *rows]))), VALUES)


@pytest.mark.parametrize("read", [as_channel, read_states])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Betrag,Winkel\n0.5,10\n0.2,20\n0.1,5", "'Betrag' is not understood"),
        ("Gain A,Gain B\n1,5\n2,7\n4,9", "'Gain A' is not understood"),
        ("Magnitude (dB),Phase\n-1,10\n-2,20\n-3,5", "'Phase' is not understood"),
        ("Magnitude,Phase (deg)\n-1,10\n-2,20\n-3,5", "make no complex numbers"),
        ("re,im,mag,deg\n1,0,1,0\n0,1,1,90\n1,0,1,0", "make no complex numbers"),
        ("re1,im2,re2,im1\n1,0,1,0\n0,1,1,9\n1,0,1,0", "make no complex numbers"),
        ("re,im\n0.3,0.1\n(0.4),(0.2)\n0.1,0.1", "line 3, column 1.*minus"),
        ("# re im\n0.3,0.1\n0.4,0.2\n0.1,0.1", "line 1 is no header"),
        ("State,dB,deg\nON,-1,0\nOFF,-3,170\nMean,-2,85", "'Mean'"),
        ("State,dB,deg\n0,-1,0\n1,-3,170\nMittel,-2,85", "'Mittel'"),
        ("State,Temp,dB,deg\n0,20,-1,0\n1,20,-3,170\n0,60,-2,85", "'Temp' is not understood"),
        ("State,dB,deg\n0,-1,0\n1,-3,170\n0,-2,85", "same label"),
        ("element,re,im\n2,0.1,0\n1,0.3,0.2\n3,0.2,0.5", "does not count up"),
        (BANDS, r'3.4GHz, 3.5GHz\..*--states ".*h1.csv@3.4GHz"'),
    ],
)
def test_what_is_not_understood_is_refused(table, read, text, message):
    with pytest.raises(ValueError, match=message):
        read(table(text))


def test_real_columns_named_as_antennas_are_antennas(table):
    assert as_channel(table("tx 1,tx 2\n0.5,1\n2,3\n4,7")).tolist() == [[0.5, 1], [2, 3], [4, 7]]


@pytest.mark.parametrize("choice", ["3.5GHz", "3500 MHz", "3.5e9"])
def test_a_frequency_is_chosen(table, choice):
    assert_close(read_states(f"{table(BANDS)}@{choice}"), [1, 0.1j])


@pytest.mark.parametrize(
    ("text", "message"), [(BANDS, "3.4GHz, 3.5GHz"), ("re,im\n1,0\n0,1", "no column of freq")]
)
def test_a_frequency_that_is_not_there_is_refused(table, text, message):
    with pytest.raises(ValueError, match=message):
        read_states(f"{table(text)}@28GHz")


@pytest.mark.parametrize(
    "header",
    [
        "mag,phase (\u03c0 rad)",
        "mag^2,phase (deg)",
        "magnitude\u00b2,phase (deg)",
        "log mag,phase (deg)",
        "mag,theta_inc (deg)",
        "|S11|^2 (linear),phase (deg)",
        "efficiency (linear),phase (deg)",
        "re_a,re_b,im_b,im_a",
        "hr1,hi1,hr2,hi2",
    ],
)
def test_a_word_more_may_change_what_a_column_holds(header):
    row = ",".join(["0.9", "0.5", "0.25", "0.75"][: header.count(",") + 1])
    with pytest.raises(ValueError, match="header"):
        text.parse(f"{header}\n{row}\n{row[:2]}8{row[3:]}\n")


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("A,B,C\n1.5,2,3\n4,5,7\n", [[1.5, 2, 3], [4, 5, 7]]),
        ("ant A,ant B,ant C\n1.5,2,3\n4,5,7\n", [[1.5, 2, 3], [4, 5, 7]]),
        ("f1,f2\n1.5,2\n4,5\n", [[1.5, 2], [4, 5]]),
        ("dB loss,phase (deg)\n20,0\n40,180\n", [[0.1], [-0.01]]),
        ("Zustand;mag (dB);phase (deg)\n0;-20,0;0\n1;-40,0;180\n", [[0.1], [-0.01]]),
        ("mag1,deg1,mag2,deg2\n1,0,2,180\n", [[1, -2]]),
        ("re_a,re_b,im_a,im_b\n1,2,3,4\n", [[1 + 3j, 2 + 4j]]),
    ],
)
def test_plain_headers_are_read(table, expected):
    assert_close(text.parse(table), expected)


def test_states_are_listed_in_the_order_of_their_numbers():
    with pytest.raises(ValueError, match="'state' does not count up"):
        text.parse("state,mag (dB),phase (deg)\n1,-1,0\n0,-3,170\n")


@pytest.mark.parametrize("name", ["28/states.csv", "3dB.csv"])
def test_a_path_of_states_may_begin_like_a_magnitude(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "28").mkdir()
    (tmp_path / name).write_text("real,imag\n1,0\n0,-1\n")
    assert_close(read_states(name), [1, -1j])


def test_the_labels_of_states_are_not_read_as_angles(table):
    path = table("diodes,S11 dB,phase deg\n0/0,0,0\n0/1,-20,90\n")
    assert_close(read_states(path), [1, 0.1j])


def test_a_negative_magnitude_may_have_lost_its_decibels():
    with pytest.warns(fastris.InputWarning, match="write -0.5dB"):
        assert_close(read_states("1@0deg,-0.5@90deg"), [1, -0.5j])
