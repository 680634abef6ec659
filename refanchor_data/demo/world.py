"""The facts of the simulated world. `project/README.md` states them for the user."""

# Chosen before the first run, and never for its result.
SEED = 1

CONDITION = "Simulated Condition"
DRUG_CLASSES = {"Simulamine": "amine", "Fictamine": "amine", "Exemplazole": "azole"}

# The symptom score of untreated adults with the condition. Lower is better.
UNTREATED_MEAN = 24.0
UNTREATED_SD = 8.0

TRUE_EFFECT = 0.3
