title: Type 2 diabetes × glucose-lowering drugs
conditions:
  - Diabetes Mellitus, Type 2
condition_names: [type 2 diabetes, type ii diabetes, "diabetes mellitus, type 2", diabetes mellitus type 2]
registered_through: 2015
# Stems such as gliptin stand for their whole class.
drugs:
  acarbose:
  exenatide:
  glibenclamide: [glyburide]
  gliclazide:
  gliflozin:
  glimepiride:
  glinide:
  glipizide:
  gliptin:
  glitazone:
  glutide:
  insulin: [glargine, detemir, degludec]
  lixisenatide:
  metformin:
  miglitol:
  pramlintide:
  tirzepatide:
  voglibose:
ignore_drug_terms: [insulin-like]
