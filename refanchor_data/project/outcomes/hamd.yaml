name: Hamilton Depression Rating Scale
title: 'ham[- ]?d|hdrs|hrsd|hamilton[^,;(]{0,40}?depression'
better: lower
kind: continuous
exclude:
  - '(ham[- ]?d|hdrs|hrsd)[- ]?[67]\b|\b(6|7|six|seven)[- ]item'
  - 'maier|bech|\bcore\b|retardation|somati[sz]ation|melanchol'
unit: points
units:
  - {pattern: 'scale|score|point|unit|ham|hdrs|hrsd'}
level: [2, 40]
sd: [2.5, 14]
scales:
  HAMD17: '(ham[- ]?d|hdrs|hrsd)\W{0,2}17|(17|seventeen)[- ](item|question)'
  HAMD21: '(ham[- ]?d|hdrs|hrsd)\W{0,2}21|21[- ](item|question)'
  HAMD24: '(ham[- ]?d|hdrs|hrsd)\W{0,2}24|24[- ](item|question)'
  HAMD25: '(ham[- ]?d|hdrs|hrsd)\W{0,2}25|25[- ](item|question)'
  HAMD28: '(ham[- ]?d|hdrs|hrsd)\W{0,2}28|28[- ](item|question)'
