"""What determines a replicate's result, besides its number."""

import json
from dataclasses import asdict
from functools import cache
from pathlib import Path

import numpy
import scipy

import estimation
from estimation.simulation.study import Study
from refanchor_data.provenance.hashing import content_sha256


@cache
def code_sha256() -> str:
    """The statistical code itself, since a version number stays put while a checkout is edited."""
    root = Path(estimation.__file__).parent
    sources = {
        path.relative_to(root).as_posix(): path.read_text(encoding="utf-8")
        for path in root.rglob("*.py")
    }
    return content_sha256([sources, numpy.__version__, scipy.__version__])


def study_sha256(study: Study) -> str:
    # A matched design holds arrays, in which NaN marks a missing value.
    text = json.dumps(asdict(study), sort_keys=True, default=lambda value: value.tolist())
    return content_sha256([text, code_sha256()])
