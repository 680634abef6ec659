"""The simulation matched to an analysis's stored result."""

from estimation.inputs import InvalidInput
from estimation.simulation.matched import Matched
from estimation.simulation.methods import FITS, fit_name
from refanchor_data.analyses.arrays import fit_inputs
from refanchor_data.analyses.gather import analysis_spec
from refanchor_data.analyses.result import Result
from refanchor_data.analyses.store import latest_result
from refanchor_data.errors import InputError
from refanchor_data.project import Project
from refanchor_data.simulation.plan import Choices, Plan, chosen_study


def analysis_plan(project: Project, name: str, choices: Choices) -> Plan:
    analysis_spec(project, name)
    return result_plan(latest_result(project.folders, name), choices)


def result_plan(result: Result, choices: Choices) -> Plan:
    if result.status == "declined":
        raise InputError(
            f"Analysis {result.name!r} was declined, so it has no fitted values to simulate from. "
            f"{result.reason}"
        )
    settings = result.spec.settings
    try:
        design = Matched.fitted_to(fit_inputs(result), settings.specification)
    except InvalidInput as error:
        raise InputError(f"Analysis {result.name!r}: {error} Run it again.") from error
    own = fit_name(settings.specification.model, settings.specification.selection)
    study = chosen_study(design, choices, (own, "comparators"), settings.level)
    notes = [
        f"The data come from the model fitted in result {result.provenance.id}, taking its anchor "
        "and its registry rate as right. This tests the interval, not those assumptions."
    ]
    if design.shape != settings.specification.selection:
        notes.append(f"Publication follows the average's heaviest shape, {design.shape!r}.")
    if any(method not in FITS for method in study.methods):
        notes.append(
            "Comparators are scored against the effect at the target, which they do not aim at."
        )
    return Plan(study=study, analysis=result.name, notes=tuple(notes))
