import json
from pathlib import Path

from refanchor_data.io.specs import load_spec
from refanchor_data.project.folders import Folders
from refanchor_data.project.literature import LiteratureSpec
from refanchor_data.trials.literature import Literature, contrasts_sha256
from refanchor_data.trials.load import load_literature

SAMPLE = Path(__file__).parents[1] / "stored_formats" / "v1" / "literature"


def test_a_format_1_spec_and_record_keep_their_meaning():
    stored = Literature.model_validate_json((SAMPLE / "literature.json").read_bytes())
    spec = load_spec(SAMPLE / "literature.yaml", LiteratureSpec)
    fresh = load_literature("simulated", spec, Folders(SAMPLE))
    assert stored.spec == spec
    assert stored.model_dump(mode="json") == json.loads((SAMPLE / "literature.json").read_bytes())
    assert [each.rows for each in stored.contrasts] == [each.rows for each in fresh.contrasts]
    assert contrasts_sha256(stored.contrasts) == contrasts_sha256(fresh.contrasts)
    assert (
        stored.published_sha256
        == "97abcf2cf1ce72427d86b46f9189015a2a44f4205b0d6a3c6475d2c3b7d26033"
    )
