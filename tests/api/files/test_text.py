"""A matrix to a text file, as programs and spreadsheets write it."""

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastris
from fastris.files import text
from tests.api.files.test_load import LINK, named
from tests.support import assert_same_channel

MATRIX = np.array([[1.5 + 2j, -3e-7 - 0.25j], [4, 0.5j], [-6.125 + 1j, 7e3 + 1e-3j]])
PLAIN = "1.5+2i,-3e-07-0.25i\n4,0+0.5i\n-6.125+1i,7e+03+0.001i\n"
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
SAVED = {
    "writematrix": PLAIN.encode(),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16 with tabs": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": PLAIN.encode("utf-16-be"),
    "decimal commas": GERMAN.encode(),
    "decimal commas and spaces": GERMAN.replace(";", "  ").encode(),
    "quoted decimal commas": (
        '"' + GERMAN.strip().replace(";", '","').replace("\n", '"\n"') + '"'
    ).encode(),
    "title and header": f"sep=;\nKanal f\u00fcr Lauf 3;\n;\nAnt 1;Ant 2\n{GERMAN};\n".encode(
        "cp1252"
    ),
    "empty rows and columns": ("," + PLAIN.replace("\n", ",,\r,,\r,")).encode(),
    "spaces and minus signs": PLAIN.replace("+2i", " + 2j").replace("-6", "\u22126").encode(),
    "comments": f"# 3 rows, 2 columns\n% more\n{PLAIN}".encode(),
    "prose on units": f"# SNR 10 dB, phase in deg\nReal gain in dB\n{PLAIN}".encode(),
    "pandas": pandas.DataFrame(MATRIX).to_csv().encode(),
    "pandas without index": pandas.DataFrame(MATRIX).to_csv(index=False).encode(),
    "pandas with labels": pandas.DataFrame(MATRIX, list("abc"), list("xy")).to_csv().encode(),
    "parts": pandas.DataFrame(MATRIX.view(float), columns=["re1", "im1", "re2", "im2"])
    .to_csv()
    .encode(),
}


@pytest.mark.parametrize("name", SAVED)
def test_every_way_of_saving_gives_the_matrix(name):
    np.testing.assert_array_equal(text.parse(text.decode(SAVED[name])), MATRIX)


@pytest.mark.parametrize("delimiter", [" ", ",", ";"])
def test_a_folder_and_single_files_from_savetxt(tmp_path, delimiter):
    for name, array in named(LINK).items():
        np.savetxt(tmp_path / f"{name}.txt", array, delimiter=delimiter, header="a, b")
    assert_same_channel(fastris.load(tmp_path), LINK, 0)
    found = fastris.load(h1=tmp_path / "h1.txt", h2=f"conj({tmp_path / 'h2.txt'}(1,:)): ris")
    assert_same_channel(found, fastris.Channel(None, LINK.h1, LINK.h2[:1].conj()), 0)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (PLAIN.replace("4,", ","), "line 2, column 1 is empty"),
        (PLAIN.replace("4,", "#VALUE!,"), "line 2, column 1 is '#VALUE!'"),
        (PLAIN.replace("1.5+", "1.5x+"), "line 1, column 1 is '1.5x"),
        ("0.5x\n1.5\n2.5\n", "line 1"),
        (PLAIN + "5\n", "line 4 has 1 entries"),
        (PLAIN + "Total,5\n", "line 4"),
        ("0,5\n1,25\n", "may part two numbers"),
        ("1 -2i\n3 +4i\n", "may part two numbers"),
        ("1,234;5\n6;7,890\n", "thousands"),
        ("1.234,5;2\n", "line 1"),
        ("1,0.5\n2,0.1\n3,0.7\n", "data or numbering"),
    ],
)
def test_what_is_unclear_is_refused_by_line(contents, message):
    with pytest.raises(ValueError, match=message):
        text.parse(contents)


@settings(max_examples=500)
@given(st.text('0123456789+-.,;eij() \t\n"#x\x00\u0663\u00b2', max_size=40))
def test_any_text_is_a_matrix_or_a_clear_error(contents):
    try:
        outcome = text.parse(contents).ndim
    except ValueError as error:
        outcome = str(error)
    assert outcome == 2 or any(word in outcome for word in ("line", "may", "no numbers"))
