# The JSON files beside this were written by the first release, and show faults corrected since.
# It has no `format` key and names no model.
title: Simulated trials with shared control arms
simulated: true
literatures:
  trials:
    source: data/trials.csv
    outcome: {name: Symptom score, unit: points, better: lower}
analyses:
  scales:
    literature: trials
    anchor: scales
    target_population: Simulated adults
    calibration: &rate
      {source: cited, retrievable: 80, registered: 100, rate_range: [0.94, 0.95], citation: Simulated}
    settings: {draws: 40}
  no_selection:
    literature: trials
    anchor: scales
    calibration: *rate
    settings: {draws: 40, specification: {selection: none}}
  selection_only:
    literature: trials
    calibration: *rate
    settings: {draws: 40, specification: {selection_only: true}}
