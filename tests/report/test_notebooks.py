"""Results in IPython, with the inline backend that notebooks use."""

import subprocess
import sys
from xml.etree import ElementTree

from sellthrough.base.results.summary import Summary, TextTable

CELLS = """
from IPython.core.interactiveshell import InteractiveShell

shell, shown = InteractiveShell.instance(), []
shell.enable_gui = lambda gui: None
shell.display_formatter.active_types = shell.display_formatter.format_types
shell.display_pub.publish = lambda data, *more, **keys: shown.append(data)
shell.displayhook.write_output_prompt = lambda: None
shell.displayhook.write_format_data = lambda data, more=None: shown.append(data)
shell.run_cell('''
%matplotlib inline
import sellthrough as st
demand = {"model": "exponential", "arrivals": 9, "mean_reservation": 5}
result = st.solve(st.Season(periods=[1, 1], prices=[4, 5], stock=3, demand=demand))
''').raise_error()
for cell in ("result", "result.plot()", "figure = result.plot()", "figure", "result.plot(); result.plot()"):
    shown.clear()
    shell.run_cell(cell).raise_error()
    print(*(kind for data in shown for kind in data if kind != "text/plain"))
"""


def test_a_result_shows_as_html_and_each_plot_is_drawn_once(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    done = subprocess.run([sys.executable, "-c", CELLS], capture_output=True, text=True, check=False)
    assert done.stdout.splitlines() == ["text/html", *["image/png"] * 3, "image/png image/png"], done.stderr


def test_users_text_stays_text():
    hostile = "<img src=x onerror=alert(1)> & $x$"
    summary = Summary(hostile, [hostile], [TextTable(hostile, [hostile, "gain"], [[hostile, "1.50"]])], [hostile])
    texts = list(ElementTree.fromstring(summary.html()).itertext())
    assert texts == [*[hostile] * 4, "gain", hostile, "1.50", f"Warning: {hostile}"]
