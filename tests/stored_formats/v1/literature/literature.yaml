title: A simulated literature
source: simulated.csv
outcome: {name: Score, unit: points, better: lower, scale: Simulated scale}
table: {missing: "?", decimal: "."}
form: long
columns: {mean: score, baseline_mean: baseline, published: year}
covariates: [weeks]
filters: [{column: weeks, at_least: 4, reason: too short}]
require: [baseline]
pairing: {control: sham, several_treated: pooled}
change_scores: {rows: negative, action: add_baseline}
unpublished_marks: unpublished
