"""`anchors/<name>/v<N>.json`: a recipe with the figures built from it, sealed by a hash."""

from typing import Self

from pydantic import Field

from refanchor_data.anchors.fields import Sha256
from refanchor_data.anchors.figures import Construction, Figure, Input
from refanchor_data.anchors.recipe import Recipe
from refanchor_data.inputs.specs import Name
from refanchor_data.provenance.hashing import content_sha256, package_version

_UNSEALED = "0" * 64


class Release(Recipe):
    """Holds its whole recipe, so it can be audited and rebuilt after the YAML has moved on."""

    name: Name
    version: int = Field(ge=1)
    figures: tuple[Figure, ...] = Field(min_length=1)
    reweighting: str | None = None
    remarks: tuple[str, ...] = Field(default=(), description="What the build had to point out.")
    inputs: tuple[Input, ...] = ()
    recipe_sha256: Sha256
    package_version: str
    sha256: Sha256

    @classmethod
    def sealed(cls, name: str, version: int, recipe: Recipe, built: Construction) -> Self:
        release = cls(
            **dict(recipe),
            name=name,
            version=version,
            figures=built.figures,
            reweighting=built.reweighting,
            remarks=built.remarks,
            inputs=built.inputs,
            recipe_sha256=recipe.recipe_digest(),
            package_version=package_version(),
            sha256=_UNSEALED,
        )
        return release.model_copy(update={"sha256": release.content_digest()})

    @property
    def label(self) -> str:
        return f"{self.name} v{self.version}"

    @property
    def recipe(self) -> Recipe:
        return Recipe(**{key: getattr(self, key) for key in Recipe.model_fields})

    @property
    def is_intact(self) -> bool:
        return self.sha256 == self.content_digest()

    def content_digest(self) -> str:
        """Defaults are left out, so a key that a later version adds leaves old hashes valid."""
        content = self.model_dump(mode="json", exclude={"sha256"}, exclude_defaults=True)
        return content_sha256(content)

    def document(self) -> dict[str, object]:
        """What is stored: identity and figures first, without the keys that hold nothing."""
        content = self.model_dump(mode="json", exclude_defaults=True)
        first = {"format": self.format, "name": self.name, "version": self.version}
        return {**first, "sha256": self.sha256, "figures": content["figures"], **content}
