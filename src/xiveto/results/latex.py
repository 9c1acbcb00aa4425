"""The limits as a LaTeX table that needs no package."""

import re

from xiveto.results import summary
from xiveto.results.answer import main_limits
from xiveto.results.reading import Results

_HEADINGS = {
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
)


def _number(cell: str) -> str:
    return "--" if cell == "–" else "$" + re.sub(r"e\+?(-?\d+)", r" \\times 10^{\1}", cell) + "$"


def limits_table(results: Results) -> str:
    """Return every limit under the main flag; users' names stay text."""
    table = summary.limits(results, main_limits(results))
    figures = {summary.LIMIT_HEADINGS[name]: heading for name, heading in _HEADINGS.items()}
    kind = "90% limits" if results.config.lags.zero_lag else "Expected 90% limits, from a closed box"
    rows = [
        [
            _number(cell) if heading in figures else cell.translate(_ESCAPES)
            for heading, cell in zip(table.headings, row, strict=True)
        ]
        for row in table.rows
    ]
    lines = [
        f"% {kind}. Data: {results.provenance.data}. Read the notes in tables/limits.csv.",
        r"\begin{tabular}{" + "".join("r" if heading in figures else "l" for heading in table.headings) + "}",
        r"\hline",
        " & ".join(figures.get(heading, heading) for heading in table.headings) + r" \\",
        r"\hline",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"
