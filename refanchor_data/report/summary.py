"""A result in brief: one short table for the page, the terminal and notebooks, and key figures."""

from collections.abc import Iterator

from estimation.data import Better
from estimation.results import Estimate, Holdout
from refanchor_data.analyses.result import Result
from refanchor_data.io.display import Table, counted
from refanchor_data.report.answer import TOPICS, across_rates, headline, stored_warnings
from refanchor_data.report.blocks import INDENT
from refanchor_data.report.pages import render
from refanchor_data.report.scales import nnt_text, risk_difference_text, risk_text
from refanchor_data.report.units import brief, f_statistic, limits, percent, probability
from refanchor_data.report.view import Effect, View, view_of, view_of_fit

Row = tuple[str, str]


def short_table(
    fit: Result | Estimate, *, unit: str | None = None, better: Better | None = None
) -> Table:
    """Return the main figures as text. `unit` and `better` describe a bare fit's outcome."""
    if isinstance(fit, Result):
        return Table(["Quantity", "Value"], result_rows(fit))
    rows = fit_rows(fit, view_of_fit(fit, unit=unit, better=better), None)
    return Table(["Quantity", "Value"], [("Declined", fit.reason), *rows] if fit.reason else rows)


def notebook_html(fit: Result | Estimate) -> str:
    """Return the short table as an HTML fragment, with all text escaped."""
    caption = headline(fit) if isinstance(fit, Result) else None
    warnings = stored_warnings(fit) if isinstance(fit, Result) else fit.warnings
    rows = [*short_table(fit).rows, *(("Warning", text) for text in warnings)]
    return render("notebook.html", caption=caption, rows=rows, indent=INDENT)


def result_rows(result: Result) -> list[Row]:
    analysis, view = result.analysis, view_of(result)
    rows = fit_rows(analysis, view, result.holdout)
    for point in across_rates(result):
        amount = view.scale.amount(point.estimate or 0, point.interval, extra=1)
        rows.append((f"If {percent(point.value)} are included", amount))
    if analysis.tipping_rate is not None:
        rows.append(("Conclusion changes", f"below a rate of {percent(analysis.tipping_rate)}"))
    others = [
        f"{each.model} {view.scale.text(each.estimate, each.interval, extra=1)}"
        for each in analysis.models
        if each.model != result.model and each.estimate is not None
    ]
    if others:
        rows.append(("Other models, at the anchor", "; ".join(others)))
    if result.true_effect is not None:
        rows.append(("True effect (simulated)", view.scale.amount(result.true_effect, extra=1)))
    return rows


def fit_rows(fit: Estimate, view: View, holdout: Holdout | None) -> list[Row]:
    """Return a name and a text for each main figure of a fit, with one more decimal than prose."""
    data = f"{counted(fit.k, 'contrast')} from {counted(fit.trials, 'trial')}"
    if fit.recovery:
        data += f", {fit.recovery.trials:,} of them recovered"
    if fit.first_stage_f is not None:
        data += f"; first-stage F = {f_statistic(fit.first_stage_f)}"
    rows = [(f"Model: {fit.model}", data)]
    for effect in view.effects:
        rows.append((effect.name, effect.amount(view.scale, extra=1)))
        rows += [(INDENT + name, text) for name, text in _details(fit, view, effect)]
    if fit.target_withheld:
        rows.append(("Target population", f"Withheld. {fit.target_withheld}"))
    if posterior := fit.posterior:
        low, high = map(percent, posterior.rate_interval)
        rows += [
            ("Trials included", f"{percent(posterior.rate)} of all ({low} to {high})"),
            ("No selection", f"probability {probability(posterior.probability_of_no_selection)}"),
            ("Prior's share", f"{percent(posterior.prior_share)} of the effect's variance"),
        ]
    if holdout:
        text = (
            f"{view.scale.amount(holdout.benchmark.estimate, extra=1)} with "
            f"{counted(holdout.unpublished.k, 'unpublished contrast')} added"
        )
        if view.benchmarked and holdout.interval_holds_benchmark is not None:
            place = "inside" if holdout.interval_holds_benchmark else "outside"
            text += f"; {place} the interval of “{view.benchmarked.name}”"
        rows.append(("Held-out benchmark", text))
    return rows


def _details(fit: Estimate, view: View, effect: Effect) -> Iterator[Row]:
    scale = view.scale
    if effect is view.lead:
        if wider := fit.interval_with_anchor:
            yield "with the anchor's SE", scale.between(wider, extra=1)
        for each in view.conversions:
            text = each.text(effect.estimate, effect.interval, extra=1)
            yield f"in {each.label}", f"{text}, by the anchor's SD of {brief(each.factor)}"
        for risk in fit.risks:
            yield "risk difference", f"{risk_difference_text(risk)}, from {risk_text(risk)}"
            yield "number needed to treat", nnt_text(risk)
    if (posterior := effect.posterior) and effect is not view.before_recovery:
        chances = view.chances(effect).items()
        yield "probability", "; ".join(f"of {what} {probability(p)}" for what, p in chances)
        yield "prediction interval", scale.between(posterior.prediction_interval, extra=1)
        unit = "on the log scale" if scale.is_logarithmic else scale.unit
        error = brief(float(f"{posterior.monte_carlo_error:.1g}"))
        yield "Monte Carlo error", f"{error} {unit}, at the interval's ends"


def key_figures(result: Result) -> dict[str, float]:
    """Return the numbers worth following from run to run, as stored. Absent ones are left out."""
    analysis, view = result.analysis, view_of(result)
    parts, posterior = analysis.decomposition, analysis.posterior
    figures: dict[str, object] = {
        "estimate": result.estimate,
        **dict(zip(("interval_low", "interval_high"), limits(result.interval), strict=True)),
        "uncorrected_average": analysis.naive and analysis.naive.estimate,
        "selection_correction": parts and parts.selection_correction,
        "target_shift": parts and parts.target_shift,
        "first_stage_f": result.first_stage_f,
        "registry_rate": result.calibration and result.calibration.rate,
        "held_out_benchmark": result.holdout and result.holdout.benchmark.estimate,
        "simulated_true_effect": result.true_effect,
        "tipping_rate": analysis.tipping_rate,
        "ratio": analysis.ratio and analysis.ratio.estimate,
    }
    if posterior and analysis.all_trials and view.lead and (lead := view.lead.posterior):
        figures |= {
            "all_trials": analysis.all_trials.estimate,
            "all_trials_low": analysis.all_trials.interval[0],
            "all_trials_high": analysis.all_trials.interval[1],
            "probability_of_benefit": lead.probability_of_benefit,
            "probability_above_mcid": lead.probability_above_mcid,
            "probability_of_no_selection": posterior.probability_of_no_selection,
            "prior_share": posterior.prior_share,
            "monte_carlo_error": lead.monte_carlo_error,
            "recovered_trials": analysis.recovery and analysis.recovery.trials,
        }
    return {name: float(x) for name, x in figures.items() if isinstance(x, int | float)}


def key_tables(result: Result) -> dict[str, Table]:
    """Return a few small tables by name. Empty ones are left out."""
    analysis, scale = result.analysis, view_of(result).scale
    questions = [
        (TOPICS[check.name].title, check.verdict.replace("_", " "), check.explanation)
        for check in analysis.questions
    ]
    models = [
        (fit.model, *scale.cells(fit.estimate, fit.interval), fit.reason) for fit in analysis.models
    ]
    comparators = [
        (each.label, *scale.cells(each.estimate, each.interval), each.reason or each.caution)
        for each in result.comparators.values()
        if each.status != "diagnostic"
    ]
    figures = (f"estimate ({scale.unit})", "low", "high", "note")
    tables = {
        "estimates": short_table(result),
        "five_questions": Table(("question", "verdict", "why"), questions),
        "models": Table(("model", *figures), models),
        "comparators": Table(("method", *figures), comparators),
        "warnings": Table(("warning",), [(text,) for text in result.warnings]),
    }
    return {name: table for name, table in tables.items() if table.rows}
