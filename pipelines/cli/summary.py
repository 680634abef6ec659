"""An estimate or a whole result, as text for the terminal."""

import textwrap
from collections import Counter

from estimation.data import Anchor, Better
from estimation.results import Check, Estimate, Holdout
from refanchor_data.analyses.result import Result
from refanchor_data.io.display import display
from refanchor_data.report.answer import TOPICS, answer, headline, stored_warnings
from refanchor_data.report.summary import Row, fit_rows, result_rows
from refanchor_data.report.units import joined
from refanchor_data.report.view import view_of_fit
from refanchor_data.trials.display import warnings_of

_WIDTH = 100
_LABEL_WIDTH = 28


def result_summary(result: Result) -> str:
    """Return a result's answer, its main figures, its warnings and its checks."""
    title = display(result.title) + (" [SIMULATED]" if result.simulated else "")
    reply = answer(result)
    # The headline already gives the reason for a refusal.
    verdict = f"What an estimate would need: {reply.remedy}" if reply.remedy else reply.verdict
    opening = textwrap.fill(display(joined(headline(result), verdict)), _WIDTH)
    facts = result_rows(result)
    if result.anchor:
        facts.append(("Anchor", result.anchor.label))
    if rate := result.calibration:
        counts = f"{rate.retrievable}/{rate.registered} = {rate.rate:.2f}"
        facts.append((f"Count ({rate.source})", f"{counts}. {rate.basis}"))
    warnings = (*stored_warnings(result), *warnings_of(result.literature))
    facts += [("Warning", text) for text in warnings]
    parts = [f"{title}\n{'=' * len(title)}\n{opening}", fact_lines(facts), _checks(result)]
    return "\n\n".join(parts)


def estimate_facts(
    fit: Estimate,
    holdout: Holdout | None,
    unit: str | None,
    better: Better | None = None,
    anchor: Anchor | None = None,
) -> list[Row]:
    """Return the main figures of a bare fit. `unit` and `better` describe its outcome."""
    view = view_of_fit(fit, unit=unit, better=better, anchor=anchor, holdout=holdout)
    return fit_rows(fit, view, holdout)


def fact_lines(facts: list[Row]) -> str:
    """Set names and texts in two columns, with a minus sign that any program reads."""
    lines = (
        textwrap.fill(
            display(text),
            _WIDTH,
            initial_indent=f"{display(label):<{_LABEL_WIDTH}}  ",
            subsequent_indent=" " * (_LABEL_WIDTH + 2),
            break_long_words=False,
            break_on_hyphens=False,
        )
        for label, text in facts
    )
    return "\n".join(lines).replace("−", "-")


def _checks(result: Result) -> str:
    """Give the five questions, a tally of the further checks, and those that raise an alarm."""
    analysis = result.analysis
    tally = Counter(check.verdict.replace("_", " ") for check in analysis.checks)
    said = {check.explanation for check in analysis.questions}
    alarms = [check for check in analysis.checks if check.verdict in ("warn", "fail")]
    return fact_lines(
        [
            *map(_verdict, analysis.questions),
            ("Further checks", ", ".join(f"{count} {word}" for word, count in tally.items())),
            *(_verdict(check) for check in alarms if check.explanation not in said),
        ]
    )


def _verdict(check: Check) -> Row:
    verdict = check.verdict.replace("_", " ").upper()
    return TOPICS[check.name].title, f"{verdict}. {check.explanation}"
