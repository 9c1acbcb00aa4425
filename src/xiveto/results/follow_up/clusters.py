"""The figure of a cluster in the paper's terms: SNR, SNR_Ξ, and what the flag changes."""

from xiveto.pipeline.follow_up import Reclustered
from xiveto.results.figures import pictures
from xiveto.results.figures.figure import Exhibit
from xiveto.results.figures.pictures import excerpt
from xiveto.science.flags import Flag


def cluster(name: tuple[str, ...], title: str, found: Reclustered, flag: Flag | None) -> Exhibit:
    """Draw a cluster among the others there."""
    shown = {
        "Clusters here, no flag": found.unflagged,
        f"This one{', with the flag' if flag else ''}": found.own,
    }
    figure = pictures.tracks(excerpt(title, found.pair, found.pair.unshifted(), flag), shown)
    caption = f"{title}, in the maps that were clustered. A triangle marks each flagged column."
    return Exhibit("Candidates", name, caption, figure)
