name: Systolic blood pressure
title: 'systolic|sbp'
better: lower
kind: continuous
exclude:
  - 'pulmonary|ventric|\bpasp\b|volume|diameter|dimension|velocity|function|ankle|\bload\b'
  - 'central|aortic|exercise|orthostatic|postural'
prefer:
  - 'sitting|seated|office|clinic|cuff|\b(ms|si|se)sbp'
  - '24[- ]?h'
unit: mmHg
units:
  - {pattern: 'kpa', factor: 7.50062}
  - {pattern: 'hg|mercury|torr'}
level: [85, 200]
sd: [4, 32]
