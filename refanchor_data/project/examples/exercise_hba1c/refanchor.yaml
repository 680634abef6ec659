format: 2
title: Exercise in type-2 diabetes

literatures:
  exercise_hba1c:
    title: Exercise against usual care or stretching, HbA1c after the programme
    source:
      path: gallardo2024_exercise.xlsx
      url: https://raw.githubusercontent.com/dgalgom/Physical-activity-and-Type-2-Diabetes-/a84df67e0349d5b821cfba5ffa7890e4f9d8a0d0/Glycosylated%20Hemoglobin%20(HbA1c)/diabetes_dataset_Excel_file.xlsx
      sha256: 9aeb80ee9b062c81a4fef46e0ad1d0096affac90a8ee8f1a7d38f2555455a283
      citation: Gallardo-Gómez et al., Diabetes Care 2024
      licence: Not stated. Ask the authors before you pass the file on.
    outcome: {name: HbA1c, unit: "%", better: lower}
    columns:
      trial: studyID
      arm: agent
      mean: postmean
      sd: postsd
      n: postn
      baseline_mean: premean
      baseline_sd: presd
    pairing: {control: [Usual care, Stretching]}

analyses:
  exercise_hba1c:
    title: Exercise, HbA1c
    note: The anchor is the one that the paper gives for its drug trials in type-2 diabetes.
    literature: exercise_hba1c
    anchor: paper_hba1c
    target_population: Adults with sub-optimally controlled type-2 diabetes
    calibration:
      source: assumed
      retrievable: 65
      registered: 100
      rate_range: [0.55, 0.80]
      reason: >-
        The paper states no rate for exercise trials, and we have no audit. 0.65 is the
        conservative rate that it audited for diabetes drugs (Table M4), given less weight here.
