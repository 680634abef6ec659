name: Total sleep time
title: 'total sleep time|\bs?tstm?\b|sleep duration|duration of sleep'
better: higher
kind: continuous
exclude:
  - 'stage|\bn?rem\b|slow[- ]wave|\bnap|daytime'
prefer:
  - 'polysomno|\bpsg\b'
unit: minutes
units:
  - {pattern: '^min'}
  - {pattern: '^(hour|hr|h\b)', factor: 60}
level: [180, 620]
sd: [18, 150]
