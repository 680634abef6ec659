simulated: true
literatures:
  trials:
    source: data/trials.csv
    outcome: {name: Score, unit: points, better: lower}
