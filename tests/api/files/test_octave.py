"""No type in a file of Octave's may shift what follows it."""

import contextlib
import zipfile

import pytest

from fastris.files import formats, variables
from fastris.files.inspection import describe
from tests.support import DATA

ROW = "# type: complex matrix\n# rows: 1\n# columns: 2\n ({},0) (0,1)\n\n\n"


def first_entries(path, names):
    with contextlib.ExitStack() as files:
        tree = formats.scan(path, files)
        return [variables.lookup(tree, name).read()[0, 0] for name in names]


@pytest.mark.parametrize("suffix", [".txt", ".h5"])
def test_every_type_leaves_its_neighbours_in_place(tmp_path, suffix):
    with zipfile.ZipFile(DATA / "octave_types.zip") as archive:
        names = [name for name in archive.namelist() if name.endswith(suffix)]
        archive.extractall(tmp_path, names)
    assert len(names) == 40
    for name in names:
        assert first_entries(tmp_path / name, ["c{2}", "c{4}", "s.b", "w"]) == [1, 2, 3, 4], name


def workspace(path, item, newline="\n"):
    cells = f"# name: <cell-element>\n{item}# name: <cell-element>\n{ROW.format(1)}"
    text = f"# name: c\n# type: cell\n# rows: 1\n# columns: 2\n{cells}# name: w\n{ROW.format(4)}"
    path.write_text("# Created by Octave\n" + text, newline=newline)
    return path


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "item",
    [
        "# type: quaternion\n1 2 3 4\n\n\n",
        "# type: quaternion\n# length: 1\n\n\n",
        "# type: string\n# elements: 1\n# length: 90\n" + "a\r\n" * 30 + "\n\n\n",
    ],
)
def test_what_has_a_clear_end_is_stepped_over(tmp_path, item, newline):
    path = workspace(tmp_path / "a.txt", item, newline)
    assert first_entries(path, ["c{2}", "w"]) == [1, 4]


@pytest.mark.parametrize(
    ("item", "message"),
    [
        ("# type: wrapper\n# name: inner\n" + ROW.format(7), "holds a wrapper.*save -v7"),
        ("# type: wrapper\n\n\n# name: inner\n" + ROW.format(7), "cell array's size"),
        ("# type: string\n# elements: 1\n# length: 9\nab\n\n\n", "string does not end"),
    ],
)
def test_what_has_none_is_refused(tmp_path, item, message):
    with pytest.raises(ValueError, match=message):
        describe(workspace(tmp_path / "a.txt", item))
