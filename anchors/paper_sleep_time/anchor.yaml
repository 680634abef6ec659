title: Total sleep time in adults with insomnia, as the paper gives it
source: Epidemiological surveys of sleep duration in adults with insomnia, which the paper does not name
population: Adults who meet the inclusion criteria of insomnia trials
inclusion: [Chronic insomnia]
exclusion: [Major comorbidity]
modality: Survey or actigraphy
scale: Total sleep time
scale_aliases: [TST, Sleep time, Sleep duration]
unit: minutes
conversions:
  hours: {factor: 60}
time_point: endpoint
better: higher
independent: true
trial_eligible: true
sensitivity:
  mean: [337, 380]
  sd: [50, 117]
  basis: >-
    Our choice. The paper speaks of a documented range and does not print it. The means span the
    four definitions of insomnia in nhanes_sleep_time, and the SDs run from the paper's to the
    largest there.
mcid:
  value: 20
  up_to: 30
  basis: Dan, Nakano and Hoshino call this the usual range and name no source for it.
citation: >-
  Dan, Nakano and Hoshino, "External anchors reveal target-population effects hidden by published
  clinical-trial evidence", section M5 and Tables 2 and M5
licence: Summary figures quoted with citation; the paper states no licence.
notes:
  - This anchor is cited from the paper, which names no primary source for it.
  - Its independence and its fit to the trial-eligible population are the paper's statements.
cited:
  - mean: 370
    sd: 50
    reweighting: To the trials' age and sex composition, by margins that the paper does not give
