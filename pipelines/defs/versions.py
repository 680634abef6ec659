"""Code versions that change with the user's files, so that Dagster shows what an edit outdates."""

from functools import cache
from pathlib import Path

import dagster as dg

from pipelines.defs.keys import Keys
from refanchor_data.anchors import store
from refanchor_data.errors import InputError
from refanchor_data.io.files import code_sha256, content_sha256, file_sha256
from refanchor_data.project.calibration import CohortRate
from refanchor_data.project.file import Project
from refanchor_data.project.sources import Source

_VERSION_LENGTH = 12


def with_versions(
    assets: list[dg.AssetsDefinition], project: Project, keys: Keys
) -> list[dg.AssetsDefinition]:
    """Fold into each asset's version the package's code, its files and all that it follows.

    Dagster itself looks one step upstream, and would show a report as fresh after its table's edit.
    """
    specs = {spec.key: spec for asset in assets for spec in asset.specs}
    files = user_files(project, keys)

    @cache
    def version(key: dg.AssetKey) -> str:
        upstream = sorted(
            version(dep.asset_key) for dep in specs[key].deps if dep.asset_key in specs
        )
        contents = [_content(path) for path in files.get(key, ())]
        parts = [code_sha256(), specs[key].code_version, contents, upstream]
        return content_sha256(parts)[:_VERSION_LENGTH]

    return [
        asset.map_asset_specs(lambda spec: spec.replace_attributes(code_version=version(spec.key)))
        for asset in assets
    ]


def user_files(project: Project, keys: Keys) -> dict[dg.AssetKey, list[Path]]:
    """Return the tables that each asset reads. A download is left out: its spec pins its hash."""
    spec = project.spec
    named: dict[dg.AssetKey, list[Source | str | None]] = {}
    for name, literature in spec.literatures.items():
        source = literature.source
        named[keys.trials(name)] = [source if isinstance(source, Source) else source.decisions]
    for name, cohort in spec.cohorts.items():
        named[keys.coverage(name)] = [cohort.evidence]
    for name in filter(store.is_valid_name, store.anchor_names(project.folders)):
        try:
            named[keys.anchor(name)] = [*store.load_recipe(project.folders, name).sources]
        except (InputError, OSError):
            continue  # Its asset reports the error when it runs.
    for name, analysis in spec.analyses.items():
        if isinstance(rate := analysis.calibration, CohortRate):
            # A pinned snapshot's estimate follows no coverage, and still reads the evidence.
            evidence = named.get(keys.coverage(rate.cohort), [])
            named[keys.estimate(name)] = [*rate.files, *evidence]
            named[keys.asset("missing", name)] = named[keys.estimate(name)]
    return {
        key: [
            project.folders.root / (file.path if isinstance(file, Source) else file)
            for file in files
            if file and not (isinstance(file, Source) and file.url)
        ]
        for key, files in named.items()
    }


def _content(path: Path) -> str | None:
    try:
        return file_sha256(path)
    except OSError:
        return None
