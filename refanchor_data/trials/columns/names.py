"""The names that other tools give to columns, and that reviewers give to control arms.

Letter case, spaces, dots, dashes and underscores in a column's name do not matter.
"""

import re

from estimation.data import MeasureName
from refanchor_data.io.cells import Cell, folded

Names = dict[str, tuple[str, ...]]

# In each line: metafor, meta and netmeta, Metapsy, RevMan 5, RevMan Web, then plain wording.
TWO_ARMS: Names = {
    "treated_mean": ("m1i", "mean.e", "mean1", "mean_arm1", "Experimental mean", "treatment_mean"),
    "treated_sd": ("sd1i", "sd.e", "sd1", "sd_arm1", "Experimental SD", "treatment_sd"),
    "treated_n": ("n1i", "n.e", "n1", "n_arm1", "Total 1", "Experimental N", "treatment_n"),
    "treated_arm": ("treat1", "condition_arm1"),
    "treated_baseline_mean": ("baseline_m_arm1",),
    "control_mean": ("m2i", "mean.c", "mean2", "mean_arm2"),
    "control_sd": ("sd2i", "sd.c", "sd2", "sd_arm2"),
    "control_n": ("n2i", "n.c", "n2", "n_arm2", "Total 2"),
    "control_arm": ("treat2", "condition_arm2"),
    "baseline_mean": ("baseline_m_arm2", "control_baseline_mean"),
    "baseline_sd": ("baseline_sd_arm2", "control_baseline_sd"),
}
ONE_ARM: Names = {
    "arm": ("treat", "trt", "treatment", "group", "condition"),
    "mean": ("mi",),
    "sd": ("sdi", "standard_deviation"),
    "n": ("ni", "Sample size", "Total"),
    "baseline_mean": (),
    "baseline_sd": (),
}
EFFECTS: Names = {
    "effect": (
        *("yi", "TE", ".g", "GIV Mean", "bs", "y"),
        *("g", "hedges_g", "smd", "es", "effect_size"),
    ),
    "se": ("sei", "seTE", ".g_se", "GIV SE", "sebs", "g_se", "se_g", "standard_error", "std_error"),
    "variance": ("vi", "s2", "var"),
    "total_n": ("ni", "Ns", "n_total", "N"),
}
DETAILS: Names = {
    "published": ("is_published", "publication_status"),
    "unpublished": (),
    "scale": ("instrument",),
    "nct_id": ("nct", "nct_number"),
    "stratum": (),
    "icc": (
        *("intracluster_correlation", "intracluster_correlation_coefficient"),
        *("intraclass_correlation", "intraclass_correlation_coefficient"),
    ),
    "cluster_size": ("mean_cluster_size", "average_cluster_size", "avg_cluster_size"),
}
# These three are in order of preference: a table often has several such columns.
TRIAL = (
    *("trial", "studlab", "study", "slab", "trial_id", "study_id"),
    *("trial_name", "study_name", "author", "Name", "id"),
    *("Study or Subgroup", "study_label", "study_author", "author_year", "Author, year"),
    *("Author (year)", "Study (year)", "Study, year", "first_author", "First author, year"),
    *("First author (year)", "authors", "studies", "reference", "citation", "paper"),
    *("Studie", "Estudio", "Étude", "Estudo"),
)
YEAR = ("year", "publication_year", "year_of_publication", "pub_year", "study_year", "yr")
FURTHER_ARM = (
    *("arm_name", "study_arm", "trial_arm", "treatment_arm", "arm_label", "group_name"),
    *("treatment_group", "treatment_name", "study_group", "intervention", "drug", "therapy", "t"),
)
# By folded name, the precision that belongs to an effect column where a table has others too.
PRECISION_OF = {
    "effect": {"se": "se", "variance": "variance"},
    "yi": {"variance": "vi", "se": "sei"},
    "te": {"se": "seTE"},
    ".g": {"se": ".g_se"},
    "givmean": {"se": "GIV SE"},
    "bs": {"se": "sebs"},
}
# RevMan numbers its meta-analyses, and exports them all to one file.
ANALYSIS_NUMBERS = ("Comparison Number", "Outcome Number", "Analysis group", "Analysis number")
MEASURE_COLUMNS = ("measure", "effect_measure", "sm")

# As words joined without spaces. A ratio is named alike whether or not its log was taken.
MEASURES_NAMED: dict[str, MeasureName] = {
    **dict.fromkeys(("smd", "g", "hedgesg", "hedgessg", "d", "cohensd", "cohend"), "smd"),
    **dict.fromkeys(("stdmeandifference", "stddiffinmeans"), "smd"),
    **dict.fromkeys(("standardizedmeandifference", "standardisedmeandifference"), "smd"),
    **dict.fromkeys(("md", "wmd", "meandifference", "meandiff", "differenceinmeans"), "md"),
    **dict.fromkeys(("or", "aor", "oddsratio", "lor"), "log_or"),
    **dict.fromkeys(("rr", "riskratio", "relativerisk", "lrr"), "log_rr"),
}

USUAL_CONTROLS = ("control", "placebo")
_CONTROL_ARM = re.compile(
    r"(?:(?:matching|pill|attention|inactive|other) )?"
    r"(?:placebo|pbo|plac?|controls?|ctrl?|comparator|sham(?: [\w-]+)?|vehicle"
    r"|wait(?:ing)? ?-?list|wlc?"
    r"|(?:usual|standard|routine) (?:of )?care|(?:treatment|care) as usual|tau|cau|soc"
    r"|no (?:treatment|intervention|contact)|untreated)"
    r"(?: (?:control|group|arm|condition|pill|tablet|capsule)s?)*"
)


def is_control_name(name: Cell) -> bool:
    """Whether the whole name says that an arm is inactive: `Sham`, but not `Drug + placebo`."""
    parts = re.split(" ?[/+] ?| (?:or|plus) ", folded(name).replace("_", " "))
    return all(map(_CONTROL_ARM.fullmatch, parts))
