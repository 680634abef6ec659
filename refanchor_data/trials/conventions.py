"""The names under which other tools save each role, besides the role's own."""

# In each line: metafor, meta and netmeta, Metapsy, RevMan 5, RevMan Web, then plain wording.
_TREATED = {
    "treated_mean": ("m1i", "mean.e", "mean1", "mean_arm1", "Experimental mean", "treatment_mean"),
    "treated_sd": ("sd1i", "sd.e", "sd1", "sd_arm1", "Experimental SD", "treatment_sd"),
    "treated_n": ("n1i", "n.e", "n1", "n_arm1", "Total 1", "Experimental N", "treatment_n"),
    "treated_arm": ("treat1", "condition_arm1"),
    "treated_baseline_mean": ("baseline_m_arm1",),
}
_CONTROL = {
    "control_mean": ("m2i", "mean.c", "mean2", "mean_arm2"),
    "control_sd": ("sd2i", "sd.c", "sd2", "sd_arm2"),
    "control_n": ("n2i", "n.c", "n2", "n_arm2", "Total 2"),
    "control_arm": ("treat2", "condition_arm2"),
    "baseline_mean": ("baseline_m_arm2", "control_baseline_mean"),
    "baseline_sd": ("baseline_sd_arm2", "control_baseline_sd"),
}
_EFFECT = {
    "effect": (
        *("yi", "TE", ".g", "GIV Mean", "bs", "y"),
        *("g", "hedges_g", "smd", "es", "effect_size"),
    ),
    "se": ("sei", "seTE", ".g_se", "GIV SE", "sebs", "g_se", "se_g", "standard_error", "std_error"),
    "variance": ("vi", "s2", "var"),
    "total_n": ("ni", "Ns", "n_total", "N"),
}
_DETAILS = {
    "published": ("is_published", "publication_status"),
    "unpublished": (),
    "scale": ("instrument",),
    "nct_id": ("nct", "nct_number"),
    "stratum": (),
}

ONE_CONTRAST_A_ROW = _EFFECT | _TREATED | _CONTROL | _DETAILS
ONE_ARM_A_ROW = {
    "arm": ("treat", "trt", "treatment", "group", "condition"),
    "mean": ("mi",),
    "sd": ("sdi", "standard_deviation"),
    "n": ("ni", "Sample size", "Total"),
    "baseline_mean": (),
    "baseline_sd": (),
} | _DETAILS

# In order of preference: tables often carry several labels for a trial.
TRIAL_NAMES = (
    *("trial", "studlab", "study", "slab", "trial_id", "study_id"),
    *("trial_name", "study_name", "author", "Name", "id"),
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

# Several values in one of these suggest that a file holds more than one meta-analysis.
ANALYSIS_NAMES = (
    *("outcome", "Comparison Number", "Outcome Number", "Analysis group", "Analysis number"),
    *("time", "time_point"),
)

USUAL_CONTROLS = ("control", "placebo")
