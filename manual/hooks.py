"""MkDocs hooks, which let the same Markdown serve GitHub and a site that needs no network."""

import html
import re
import textwrap
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert

ROOT = Path(__file__).parent.parent
_SCRIPT_LINK = re.compile(r"^\[[^]]+\]\(\.\./(examples/\w+\.py)\)$", re.MULTILINE)
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
#: The converter takes the bars of a modulus for operators, and a matrix inequality for a letter.
_SPACING = {
    "<mo>&#x0007C;</mo>": '<mo stretchy="false" lspace="0" rspace="0">&#x0007C;</mo>',
    "<mi>&#x02AB0;</mi>": "<mo>&#x02AB0;</mo>",
}


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Show an example's source in place of a line that links to it: the site has no such file."""

    def folded_source(link: re.Match[str]) -> str:
        source = (ROOT / link[1]).read_text(encoding="utf-8")
        return f'??? example "{link[1]}"\n\n' + textwrap.indent(f"```python\n{source}```", "    ")

    return _SCRIPT_LINK.sub(folded_source, markdown)


def on_page_content(content: str, **_: Any) -> str:
    """Turn each formula into MathML, which browsers draw without a script."""

    def mathml(formula: re.Match[str]) -> str:
        tag, latex = formula[1], html.unescape(formula[2]).strip()
        if tag == "div":  # The converter would put the variables beside max, not below it.
            latex = re.sub(r"\\(max|min)_", r"\\\1\\limits_", latex)
        converted = convert(latex, display="block" if tag == "div" else "inline")
        if "\\" in converted:  # The converter passes on a command that it does not know.
            raise ValueError(f"the formula {latex!r} has a command that cannot be converted")
        for converters, ours in _SPACING.items():
            converted = converted.replace(converters, ours)
        return f'<{tag} class="arithmatex">{converted}</{tag}>'

    return _FORMULA.sub(mathml, content)
