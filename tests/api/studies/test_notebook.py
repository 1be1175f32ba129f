"""Plots and progress bars in a real Jupyter kernel. Nothing here compiles."""

import os
import sys

import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager

from tests.support import ROOT, output_of

TABLE = """
import fastris, pandas
table = pandas.DataFrame({"x": [1, 2], "method": "mine", "realization": 0, "rate": [1.0, 2.0]})
"""
SWEEP = """
link = fastris.Channel([[[1]]] * 3, [[1]], [[1]])
_ = fastris.sweep(link, methods=["no_surface"], power=1, noise=1, chunk_size=1, progress=True)
"""


@pytest.fixture(scope="module")
def cell(tmp_path_factory):
    """Runs code in one kernel of this interpreter, and returns what a notebook would be sent."""
    folder = tmp_path_factory.mktemp("kernel")
    manager = KernelManager(
        kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
        connection_file=str(folder / "connection.json"),
        transport="tcp" if sys.platform == "win32" else "ipc",
    )
    variables = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    variables |= {"IPYTHONDIR": str(folder), "NUMBA_DISABLE_JIT": "1"}
    manager.start_kernel(cwd=ROOT, env=variables)
    client = manager.client()

    def run(code):
        messages = []
        reply = client.execute_interactive(code, timeout=200, output_hook=messages.append)
        assert reply["content"]["status"] == "ok", reply["content"]
        assert [each["content"] for each in messages if each["msg_type"] == "stream"] == []
        return [each["content"] for each in messages if "data" in each["content"]]

    try:
        client.start_channels()
        client.wait_for_ready(200)
        run(TABLE)
        yield run
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def pictures(outputs):
    return sum("image/png" in output["data"] for output in outputs)


# The first of these finds a kernel that has never loaded pyplot.
@pytest.mark.parametrize(
    "code",
    ["fastris.plot_sweep(table)", "figure = fastris.plot_sweep(table)", "fastris.plot_cdf(table)"],
)
def test_a_plot_shows_once(cell, code):
    assert pictures(cell(code)) == 1
    assert cell("pass") == []


def test_pyplot_adds_to_the_plot(cell):
    code = "from matplotlib import pyplot as plt; figure = fastris.plot_sweep(table)"
    assert pictures(cell(f"{code}; plt.title('Mine')")) == 1
    assert cell("figure.axes[0].get_title()")[0]["data"]["text/plain"] == "'Mine'"
    assert pictures(cell("figure")) == 1


def test_a_thread_and_the_papers_figures_stay_out_of_pyplot(cell, tmp_path):
    code = f"""
        import concurrent.futures, pathlib
        from fastris.studies.paper import catalogue
        with concurrent.futures.ThreadPoolExecutor(1) as pool:
            pool.submit(fastris.plot_sweep, table).result()
        catalogue.reproduce("fspl_ratio", pathlib.Path({str(tmp_path)!r}), 1)
    """
    assert cell(code) == []
    assert (tmp_path / "fspl_ratio.png").exists()


def test_a_script_never_loads_pyplot():
    code = (
        f"{TABLE}import sys; fastris.plot_sweep(table); print('matplotlib.pyplot' in sys.modules)"
    )
    assert output_of(code=code) == "False\n"


@pytest.mark.parametrize(
    "widgets",
    ["sys.modules['ipywidgets'] = None", "sys.modules.pop('ipywidgets', 0); import ipywidgets"],
    ids=["without widgets", "with widgets"],
)
def test_progress_is_one_bar_that_fills(cell, widgets):
    outputs = cell(f"import sys; {widgets}{SWEEP}")
    assert "0/3" in outputs[0]["data"]["text/html"]
    assert "3/3" in outputs[-1]["data"]["text/html"]
    assert len({output["transient"]["display_id"] for output in outputs}) == 1
