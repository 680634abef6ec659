"""An estimate or a whole result, for the terminal."""

import textwrap
from collections import Counter

from estimation.checks.catalogue import CHECKS, QUESTIONS, Topic
from estimation.data import Interval
from estimation.results import Check, Estimate, Holdout
from refanchor_data.analyses.result import Result
from refanchor_data.io.display import display
from refanchor_data.report.answer import headline
from refanchor_data.trials.display import warnings_of

_WIDTH = 100
_LABEL_WIDTH = 24


def result_summary(result: Result) -> str:
    title = display(result.title) + (" [SIMULATED]" if result.simulated else "")
    facts = estimate_facts(result.analysis, result.holdout, result.literature.outcome.unit)
    if result.true_effect is not None:
        facts.append(("True effect (simulated)", f"{result.true_effect:z.3f}"))
    if result.anchor:
        facts.append(("Anchor", result.anchor.label))
    if rate := result.calibration:
        counts = f"{rate.retrievable}/{rate.registered} = {rate.rate:.2f}"
        facts.append((f"Registry rate ({rate.source})", f"{counts}. {rate.basis}"))
    facts += [("Warning", text) for text in (*result.warnings, *warnings_of(result.literature))]
    opening = f"{title}\n{'=' * len(title)}\n{textwrap.fill(display(headline(result)), _WIDTH)}"
    return "\n\n".join([opening, fact_lines(facts), _checks(result)])


def estimate_facts(fit: Estimate, holdout: Holdout | None, unit: str) -> list[tuple[str, str]]:
    facts = [("Contrasts", f"{fit.k}, from {fit.trials} trials")]
    if fit.first_stage_f is not None:
        facts.append(("First-stage F", f"{fit.first_stage_f:.1f}"))
    if fit.naive:
        facts.append(("Uncorrected average", _figure(fit.naive.estimate, fit.naive.interval, fit)))
    if parts := fit.decomposition:
        facts.append(("  less for selection", f"{parts.selection_correction:z.3f}"))
        facts.append(("  less for the target", f"{parts.target_shift:z.3f}"))
    if fit.estimate is not None:
        facts.append((f"Estimate ({fit.model})", _figure(fit.estimate, fit.interval, fit)))
        if fit.interval_with_anchor:
            facts.append(
                ("  with the anchor's SE", _figure(fit.estimate, fit.interval_with_anchor, fit))
            )
    for native in fit.native:
        scale = f" on {native.scale}" if native.scale else ""
        facts.append((f"  in {unit}{scale}", _figure(native.estimate, native.interval, fit)))
    if holdout:
        held = {True: "; inside the interval", False: "; outside the interval", None: ""}
        facts.append(
            (
                "Held-out benchmark",
                f"{holdout.benchmark.estimate:z.3f} with {holdout.unpublished.k} unpublished "
                f"contrasts added{held[holdout.interval_holds_benchmark]}",
            )
        )
    return facts


def fact_lines(facts: list[tuple[str, str]]) -> str:
    return "\n".join(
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


def _figure(value: float, interval: Interval | None, fit: Estimate) -> str:
    if interval is None:
        return f"{value:z.3f}"
    return f"{value:z.3f} ({fit.level * 100:g}% interval {interval[0]:z.3f} to {interval[1]:z.3f})"


def _checks(result: Result) -> str:
    analysis = result.analysis
    facts = [_verdict(topic, analysis.check(topic.name)) for topic in QUESTIONS]
    tally = Counter(check.verdict.replace("_", " ") for check in analysis.checks)
    facts.append(("Further checks", ", ".join(f"{count} {word}" for word, count in tally.items())))
    facts += [
        _verdict(topic, check)
        for topic in CHECKS
        if (check := analysis.check(topic.name)).verdict in ("warn", "fail")
    ]
    return fact_lines(facts)


def _verdict(topic: Topic, check: Check) -> tuple[str, str]:
    return topic.title, f"{check.verdict.replace('_', ' ').upper()}. {check.explanation}"
