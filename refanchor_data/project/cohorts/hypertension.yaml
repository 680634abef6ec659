title: Hypertension × ACE inhibitors
conditions:
  - Hypertension
  - Essential Hypertension
condition_names: [essential hypertension, primary hypertension, high blood pressure]
# The stem "pril" alone would also match prilocaine.
drugs:
  benazepril:
  captopril:
  cilazapril:
  delapril:
  enalapril:
  fosinopril:
  imidapril:
  lisinopril:
  moexipril:
  perindopril:
  quinapril:
  ramipril:
  spirapril:
  temocapril:
  trandolapril:
  zofenopril:
