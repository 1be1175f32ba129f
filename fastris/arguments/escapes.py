"""Users' text, made safe to show: a name must not drive a terminal or a spreadsheet."""

import re
import unicodedata

#: Controls, invisible marks such as those that reverse text, undecodable bytes, and line breaks.
_UNSEEN = ("Cc", "Cf", "Cs", "Zl", "Zp")


def printable(text: str, keep: str = "") -> str:
    r"""`text` with each character that would act, unless it is in `keep`, spelled as Python does.

    Examples
    --------
    >>> print(printable("H\x1b[2J"))
    H\x1b[2J
    """
    if text.isprintable():
        return text
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in _UNSEEN and char not in keep else char
        for char in text
    )


def cell(text: str) -> str:
    """`text` for a CSV file, with a space wherever a spreadsheet would begin a formula.

    That is at its start, and after a semicolon, where the spreadsheets of some countries split it.
    """
    return re.sub(r'(^|;)(?="*[=+\-@])', r"\1 ", printable(text))
