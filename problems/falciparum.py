"""The Imperial College model where 30% of children aged 2 to 10 are infected, with one campaign of nets to choose.

`ocp_malaria.falciparum` makes the model for any other place and programme.
"""

from ocp_malaria import falciparum

problem = falciparum(prevalence=0.3, nets={"coverage": (0, 0.85), "type": "PBO"}, budget=500_000)
