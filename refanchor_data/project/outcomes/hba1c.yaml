name: HbA1c
title: 'a1c|hba ?1 ?c|glyc(at|os[iy]lat)ed ha?emoglobin|glycoha?emoglobin'
better: lower
kind: continuous
unit: "%"
units:
  - {pattern: 'mmol', factor: 0.09148, offset: 2.152} # IFCC to NGSP
  - {pattern: 'per ?cent|%|a1c'}
level: [4.5, 14]
sd: [0.25, 3]
weeks: [4, 260]
