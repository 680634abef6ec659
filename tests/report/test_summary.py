from pipelines.cli.summary import result_summary
from refanchor_data.report.summary import key_figures, key_tables, notebook_html, short_table


def test_the_short_table_reads_from_the_published_average_to_the_target(
    analysed, as_robust, posterior_effect
):
    result = as_robust(analysed("cited"), posterior_effect(0.25, (0.12, 0.38)))
    rows = dict(short_table(result).rows)
    steps = ["Published trials", "All completed trials", "Target population"]
    assert [name for name in rows if name in steps] == steps
    assert rows["All completed trials"] == "0.300 SD (95% credible interval 0.200 to 0.400)"
    assert rows["  in points"] == "2.50 (1.20 to 3.80), by the anchor's SD of 10"
    assert rows["  Monte Carlo error"].startswith("0.002 SD")
    text = result_summary(result)
    assert "0.250 SD (95% credible interval" in text and max(map(len, text.splitlines())) <= 100


def test_a_bare_fit_has_a_table_too_and_its_text_stays_text(analysed, altered):
    fit = altered(analysed("no_rate"), reason="<b>No</b> rate.").analysis
    assert short_table(fit).rows[0] == ("Declined", "<b>No</b> rate.")
    assert "&lt;b&gt;No" in notebook_html(fit) and "<b>" not in notebook_html(fit)


def test_key_figures_are_the_stored_numbers(analysed, as_robust):
    old = analysed("format_1")
    figures = key_figures(old)
    assert (figures["estimate"], figures["interval_high"]) == (old.estimate, old.interval[1])
    assert figures["held_out_benchmark"] == old.holdout.benchmark.estimate
    assert "all_trials" not in figures and "estimate" not in key_figures(analysed("no_rate"))
    assert key_figures(as_robust(old))["probability_of_no_selection"] == 0.12
    assert [row[1] for row in key_tables(old)["models"].rows] == [
        fit.estimate for fit in old.analysis.models
    ]
