name: HbA1c
title:
  - '(ha?emoglobin |hb ?|hgb ?)?a ?1 ?c\b'
  - 'glyc(at|os[iy]lat)ed ha?emoglobin( a1c?\b)?|glycoha?emoglobin'
better: lower
kind: continuous
unit: "%"
units:
  - {pattern: 'mmol', factor: 0.09148, offset: 2.152} # IFCC to NGSP
  - {pattern: 'per ?cent|%|a1c'}
level: [4.5, 14]
sd: [0.25, 3]
weeks: [4, 260]
