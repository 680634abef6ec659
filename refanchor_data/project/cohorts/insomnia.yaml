title: Insomnia × hypnotics and sedatives
conditions:
  - Sleep Initiation and Maintenance Disorders
condition_names: [insomnia]
registered_through: 2021
drugs:
  brotizolam:
  diphenhydramine:
  doxepin:
  doxylamine:
  estazolam:
  flurazepam:
  lorazepam:
  lormetazepam:
  melatonin:
  nitrazepam:
  orexant: # the stem of suvorexant, lemborexant and daridorexant
  quazepam:
  ramelteon:
  tasimelteon:
  temazepam:
  trazodone:
  triazolam:
  zaleplon:
  zolpidem:
  zopiclone: # also eszopiclone
