"""Anchors from published figures, several of which may be pooled."""

from collections.abc import Sequence
from math import fsum, sqrt

from refanchor_data.anchors.figures import Construction, Figure, SourceSpread
from refanchor_data.anchors.recipe import CitedFigure, Sensitivity


def construct_cited(cited: Sequence[CitedFigure]) -> Construction:
    groups = sorted({source.group for source in cited}, key=str)
    figures = [_figure([source for source in cited if source.group == group]) for group in groups]
    described = dict.fromkeys(source.reweighting for source in cited if source.reweighting)
    return Construction(tuple(figures), reweighting="; ".join(described) or None)


def _figure(sources: Sequence[CitedFigure]) -> Figure:
    if len(sources) > 1:
        return _pooled(sources)
    (only,) = sources
    return Figure(group=only.group, mean=only.mean, sd=only.sd, se=_sampling_se(only), n=only.n)


def _pooled(sources: Sequence[CitedFigure]) -> Figure:
    """The mixture of the sources' populations, with their disagreement in the SD and the SE."""
    total = fsum(source.weight for source in sources)
    weighted = [(source.weight / total, source) for source in sources]
    mean = fsum(share * source.mean for share, source in weighted)
    within = fsum(share * source.sd**2 for share, source in weighted)
    between = fsum(share * (source.mean - mean) ** 2 for share, source in weighted)
    concentration = fsum(share**2 for share, _ in weighted)
    from_spread = between * concentration / (1 - concentration) if concentration < 1 else 0.0
    # Sources that happen to agree are still no surer than their samples allow.
    from_sampling = fsum((share * (_sampling_se(source) or 0)) ** 2 for share, source in weighted)
    means, sds = [source.mean for source in sources], [source.sd for source in sources]
    sizes = [source.n for source in sources if source.n]
    sd = sqrt(within + between)
    return Figure(
        group=sources[0].group,
        mean=mean,
        sd=sd,
        se=sqrt(max(from_spread, from_sampling)) or None,
        n=sum(sizes) if len(sizes) == len(sources) else None,
        sensitivity=Sensitivity.spanning(
            [*means, mean], [*sds, sd], basis=f"The span of the {len(sources)} cited sources."
        ),
        spread=SourceSpread(sources=len(sources), within_sd=sqrt(within), between_sd=sqrt(between)),
    )


def _sampling_se(source: CitedFigure) -> float | None:
    return source.se or (source.sd / sqrt(source.n) if source.n else None)
