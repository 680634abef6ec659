title: Major depression × antidepressants
conditions:
  - Depressive Disorder, Major
  - Major Depressive Disorder # the same heading, as MeSH 2026 is reported to name it
condition_names: [major depress, "depressive disorder, major"]
registered_through: 2016
# The 21 drugs of Cipriani et al., Lancet 2018.
drugs:
  agomelatine: [S 20098]
  amitriptyline:
  bupropion:
  citalopram:
  clomipramine:
  desvenlafaxine: [desmethylvenlafaxine]
  duloxetine:
  escitalopram:
  fluoxetine:
  fluvoxamine:
  levomilnacipran:
  milnacipran:
  mirtazapine:
  nefazodone:
  paroxetine:
  reboxetine:
  sertraline:
  trazodone:
  venlafaxine:
  vilazodone:
  vortioxetine: [Lu AA21004]
