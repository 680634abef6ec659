name: Montgomery-Åsberg Depression Rating Scale
title: 'madrs|montgomery\W*(and \w+|\w+)?( depression)?'
better: lower
kind: continuous
exclude:
  - 'madrs[- ]?(s|6)\b|self[- ]?(rat|report|assess)'
unit: points
units:
  - {pattern: 'scale|score|point|unit|madrs'}
level: [2, 48]
sd: [3.5, 17]
