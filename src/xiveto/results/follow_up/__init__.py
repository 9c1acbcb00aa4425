"""One candidate, time shift or time, in detail.

`subjects` says what is looked at, and has the engine find what no table holds. `scenes` has its pixels,
`panels` draws them, and `facts` says what the flags, lines and categories know of that time.
"""

from collections.abc import Iterator

from xiveto.results.archive import Archive
from xiveto.results.figures.figure import Exhibit, Heading
from xiveto.results.follow_up import clusters, panels
from xiveto.results.follow_up.facts import facts_of
from xiveto.results.follow_up.scenes import scene_of, scenes_beside
from xiveto.results.follow_up.subjects import Subject
from xiveto.results.reading import Results


def exhibits_of(subject: Subject, results: Results, archive: Archive) -> Iterator[Exhibit]:
    """Yield a subject's panels; the first brings its heading and its facts."""
    scene, facts, others = scene_of(subject), facts_of(subject, results, archive), scenes_beside(subject)
    if subject.course:
        each = [
            scene.own_snr(0),
            scene.own_snr(1),
            *(other.own_snr(1) if other else None for other in others),
        ]
        facts.rows.insert(
            2, ["SNR, from its excess power", *("{:.1f} ± {:.1f}".format(*s) if s else "–" for s in each)]
        )
    heading = Heading(subject.title, f"{subject.summary} {subject.remark}".strip(), facts)
    for n, panel in enumerate(panels.draw(scene, others=list(filter(None, others)))):
        name = (*subject.name, *panel.name)
        yield Exhibit(
            "Candidates", name, panel.caption, panel.figure, is_panel=True, heading=None if n else heading
        )
    if subject.cluster:
        flag = results.config.flags.get(subject.search.flag)
        yield clusters.cluster(subject.name, subject.title, subject.cluster, flag)
