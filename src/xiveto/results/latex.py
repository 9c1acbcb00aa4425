"""The limits and the sensitivity as LaTeX tables that need no package."""

import re
import unicodedata
from collections.abc import Mapping

from xiveto.results import summary
from xiveto.results.answer import main_limits
from xiveto.results.reading import Results
from xiveto.results.text import Table

_HEADINGS = {
    "far": "FAR [Hz]",
    "hrss_50": r"$h_\mathrm{rss}^{50}$ [Hz$^{-1/2}$]",
    "distance_50": r"$D_{50}$ [Mpc]",
    "distance_90": r"$D_{90}$ [Mpc]",
    "hrss_90": r"$h_\mathrm{rss}^{90}$ [Hz$^{-1/2}$]",
    "fluence_90": r"$F_{90}$ [erg\,cm$^{-2}$]",
    "energy_90": r"$E_\mathrm{iso}^{90}$ [erg]",
    "energy_distance": "at [Mpc]",
    "volume": r"$V$ [Mpc$^3$]",
    "rate_90": r"$R_{90}$ [Mpc$^{-3}$\,yr$^{-1}$]",
}
_ESCAPES = str.maketrans(
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
    | {'"': r"\texttt{\char34}", "`": "{`}"}
)
_IN_TEXT = {"–": "--", "—": "---", "‘": "{`}", "’": "'", "“": "{``}", "”": "''", "‐": "-", "⁄": "/"} | {
    letter: f"\\{name}{{}}"
    for letter, name in zip(
        "ßøØæÆœŒłŁı§†", ["ss", "o", "O", "ae", "AE", "oe", "OE", "l", "L", "i", "S", "dag"], strict=True
    )
}
_IN_MATH = {"−": "-", "°": r"^\circ", "′": "'", "ς": r"\varsigma", "ο": "o", "☉": r"\odot", "⊙": r"\odot"} | {
    "×": r"\times",
    "±": r"\pm",
    "·": r"\cdot",
    "≈": r"\approx",
    "∼": r"\sim",
    "≤": r"\leq",
    "≥": r"\geq",
    "∞": r"\infty",
    "→": r"\to",
    "√": r"\surd",
    "λ": r"\lambda",
    "Λ": r"\Lambda",
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", (rf"\mathrm{{{letter}}}" for letter in "ABEZHIKMNOPTX"), strict=True)),
}
# By the combining mark: grave, acute, circumflex, tilde, macron, breve, dot, diaeresis, ring, and so on.
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def _letter(letter: str) -> str:
    """Write a character with what LaTeX has built in, or else as its number in Unicode."""
    if letter.isascii() or letter in _IN_TEXT:
        return _IN_TEXT.get(letter) or letter.translate(_ESCAPES)
    if letter in _IN_MATH:
        return f"${_IN_MATH[letter]}$"
    name = unicodedata.name(letter, "")
    if "Α" <= letter <= "ω" and (greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name)):
        return f"$\\{greek[2].lower() if greek[1] == 'SMALL' else greek[2].title()}$"
    parts = unicodedata.normalize("NFKD", letter)
    if len(parts) == 2 and parts[0].isascii() and parts[1] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1]]}{{{_letter(parts[0])}}}"
    if unicodedata.normalize("NFKC", letter) == letter or any(map(unicodedata.combining, parts)):
        return f"{{[}}U+{ord(letter):04X}]"
    shift = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}
    return f"{shift.get(unicodedata.decomposition(letter).partition(' ')[0], '')}{{{as_latex(parts)}}}"


def as_latex(name: str) -> str:
    """Write a user's name so that pdfTeX prints it."""
    return "".join(map(_letter, unicodedata.normalize("NFC", name)))


def _number(cell: str) -> str:
    return "--" if cell == "–" else "$" + re.sub(r"e\+?(-?\d+)", r" \\times 10^{\1}", cell) + "$"


def limits_table(results: Results) -> str:
    """Return every limit under the main flag; users' names stay text."""
    kind = "90% limits" if results.config.lags.zero_lag else "Expected 90% limits, from a closed box"
    comment = f"{kind}. Data: {results.provenance.data}. Read the notes in tables/limits.csv."
    return _tabular(summary.limits(results, main_limits(results)), summary.LIMIT_HEADINGS, comment)


def sensitivity_table(results: Results) -> str:
    """Return each study's sensitivity under the main flag."""
    table = summary.sensitivity(results, results.among("sensitivity").dropna(subset="threshold"))
    comment = f"Sensitivity. Data: {results.provenance.data}. The notes in tables/limits.csv hold for it too."
    return _tabular(table, summary.SENSITIVITY_HEADINGS, comment)


def _tabular(table: Table, headings: Mapping[str, str], comment: str) -> str:
    figures = {heading: _HEADINGS[name] for name, heading in headings.items()}
    rows = [
        [
            _number(cell) if heading in figures else as_latex(cell)
            for heading, cell in zip(table.headings, row, strict=True)
        ]
        for row in table.rows
    ]
    lines = [
        f"% {comment}",
        r"\begin{tabular}{" + "".join("r" if heading in figures else "l" for heading in table.headings) + "}",
        r"\hline",
        " & ".join(figures.get(heading, heading) for heading in table.headings) + r" \\",
        r"\hline",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"
