"""The project folders that `init` copies."""

from pathlib import Path

from refanchor_data.errors import InputError

DEMO = "demo"
_PACKAGE = Path(__file__).parent


def example_names() -> list[str]:
    specs = (_PACKAGE / "examples").glob("*/refanchor.yaml")
    return [*sorted(spec.parent.name for spec in specs), DEMO]


def template_folder(example: str | None) -> Path:
    if example is None:
        return _PACKAGE / "starter"
    if example not in example_names():
        raise InputError(
            f"There is no example called {example}. Choose from {', '.join(example_names())}."
        )
    return (
        _PACKAGE.parent / "demo" / "project" if example == DEMO else _PACKAGE / "examples" / example
    )
