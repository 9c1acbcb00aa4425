"""One candidate, time shift or time, in detail.

`subjects` says what is looked at, and has the engine find what no table holds. `scenes` has its pixels,
`panels` draws them, and `facts` says what the flags, lines and categories know of that time.
"""

from collections.abc import Iterator

from xiveto.results.archive import Archive
from xiveto.results.figures.figure import Exhibit, Heading
from xiveto.results.follow_up import clusters, panels
from xiveto.results.follow_up.facts import facts_of
from xiveto.results.follow_up.scenes import scene_of
from xiveto.results.follow_up.subjects import Subject
from xiveto.results.reading import Results


def exhibits_of(subject: Subject, results: Results, archive: Archive) -> Iterator[Exhibit]:
    """Yield a subject's panels; the first brings its heading and its facts."""
    scene, facts = scene_of(subject), facts_of(subject, results, archive)
    if subject.course:
        snrs = ("{:.1f} ± {:.1f}".format(*scene.own_snr(side)) for side in (0, 1))
        facts.rows.insert(2, ["SNR, from its excess power", *snrs])
    heading = Heading(subject.title, f"{subject.summary} {subject.remark}".strip(), facts)
    for n, panel in enumerate(panels.draw(scene)):
        name = (*subject.name, *panel.name)
        yield Exhibit(
            "Candidates", name, panel.caption, panel.figure, is_panel=True, heading=None if n else heading
        )
    if subject.cluster:
        flag = results.config.flags.get(subject.search.flag)
        yield clusters.cluster(subject.name, subject.title, subject.cluster, flag)
