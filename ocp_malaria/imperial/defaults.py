"""Every default of the falciparum model, with its range and its source.

The values were read from the programs of the model's authors (mrc-ide), and not from their papers. A range is that of
the published alternatives where there are any. Otherwise it is our own quarter either way, and is marked so.
"""

# ruff: noqa: E501 (A default and its source are one row of a table.)

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Default:
    value: float
    low: float
    high: float
    meaning: str
    unit: str
    source: str
    most: float = float("inf")  # That makes sense.


def _about(value: float, meaning: str, unit: str, source: str) -> Default:
    return Default(value, 0.75 * value, 1.25 * value, meaning, unit, f"{source}; range assumed")


def _share(value: float, meaning: str, source: str) -> Default:
    return replace(_about(value, meaning, "", source), high=min(1.25 * value, 1.0), most=1.0)


_PEOPLE, _LARVAE, _SIMULATION = "malariaEquilibrium 1.0.1", "ICDMM 0.1.1", "malariasimulation 3.0.0"
_SPECIES, _BURDEN = f"An. gambiae in {_SIMULATION}; the range covers arabiensis and funestus", "postie 1.0.3"
_GLOBAL_FUND, _PROGRAMS = "Global Fund reference prices (2024)", f"{_PEOPLE}; the range covers ICDMM 0.1.1"

DEFAULTS = {
    "population": Default(100_000, 1, 1e9, "People", "people", "the user's"),
    "imports": Default(0, 0, 1, "Infectious bites that an adult gets elsewhere", "1/year", "assumed"),
    # Infection in people.
    "eta": _about(0.0001304631, "Birth and death rate", "1/day", _PEOPLE),
    "r_T": _about(0.2, "Recovery when treated", "1/day", _PEOPLE),
    "r_D": _about(0.2, "End of untreated illness", "1/day", _PEOPLE),
    "r_A": Default(1 / 200, 1 / 200, 1 / 195, "End of a patent infection", "1/day", _PROGRAMS),
    "r_U": _about(0.009090909, "End of a subpatent infection", "1/day", _PEOPLE),
    "r_P": Default(1 / 25, 1 / 25, 1 / 15, "End of prophylaxis", "1/day", _PROGRAMS),
    "d_E": _about(12, "Liver stage", "days", _PEOPLE),
    "d_G": _about(12.5, "Lag of gametocytes", "days", _PEOPLE),
    "c_T": _share(0.02176, "Infectivity when treated", _PEOPLE),
    "c_D": _share(0.068, "Infectivity when ill", _PEOPLE),
    "c_U": _share(0.0062, "Infectivity when subpatent", _PEOPLE),
    "gamma_1": _about(1.82, "Infectivity against detection", "", _PEOPLE),
    # Immunity: against infection (B), illness (C), detection (D) and severe illness (V).
    "b_0": _share(0.59, "Chance that a bite infects, with no immunity", _PEOPLE),
    "b_1": _share(0.5, "Share of that left by full immunity", _PEOPLE),
    "I_B0": _about(43.9, "Scale of immunity to infection", "", _PEOPLE),
    "k_B": _about(2.16, "Shape of immunity to infection", "", _PEOPLE),
    "u_B": _about(7.2, "Gap between its boosts", "days", _PEOPLE),
    "d_B": _about(3650, "Life of immunity to infection", "days", _PEOPLE),
    "phi_0": _share(0.792, "Chance of illness, with no immunity", _PEOPLE),
    "phi_1": _share(0.00074, "Share of that left by full immunity", _PEOPLE),
    "I_C0": _about(18, "Scale of immunity to illness", "", _PEOPLE),
    "k_C": _about(2.37, "Shape of immunity to illness", "", _PEOPLE),
    "u_C": _about(6.06, "Gap between its boosts", "days", _PEOPLE),
    "d_C": _about(10950, "Life of immunity to illness", "days", _PEOPLE),
    "P_C": _share(0.774, "Share of that immunity which a baby inherits", _PEOPLE),
    "d_1": _share(0.161, "Chance of detection, with full immunity", _PEOPLE),
    "I_D0": _about(1.58, "Scale of immunity to detection", "", _PEOPLE),
    "k_D": _about(0.477, "Shape of immunity to detection", "", _PEOPLE),
    "u_D": _about(9.45, "Gap between its boosts", "days", _PEOPLE),
    "d_D": _about(3650, "Life of immunity to detection", "days", _PEOPLE),
    "theta_0": _share(0.0749886, "Chance of severe illness, with no immunity", _PEOPLE),
    "theta_1": _share(0.0001191, "Share of that left by full immunity", _PEOPLE),
    "I_V0": _about(1.09629, "Scale of immunity to severe illness", "", _PEOPLE),
    "k_V": _about(2.00048, "Shape of immunity to severe illness", "", _PEOPLE),
    "u_V": _about(11.4321, "Gap between its boosts", "days", _PEOPLE),
    "d_V": _about(10950, "Life of immunity to severe illness", "days", _PEOPLE),
    "P_V": _share(0.195768, "Share of that immunity which a baby inherits", _PEOPLE),
    # Burden.
    "averted": Default(0.42, 0.281, 0.843, "Share of severe illness that treatment averts", "", _BURDEN),
    "fatality": _share(0.215, "Deaths for each severe episode", _BURDEN),
    # Mosquitoes.
    "tau": _about(10, "Incubation in the mosquito", "days", _PEOPLE),
    "mu_0": Default(0.132, 0.112, 0.132, "Natural death of adult mosquitoes", "1/day", _SPECIES),
    "Q_0": Default(0.92, 0.71, 0.94, "Share of meals taken on people", "", _SPECIES),
    "Phi_B": Default(0.85, 0.78, 0.85, "Share of bites taken in bed", "", _SPECIES),
    "Phi_I": Default(0.9, 0.86, 0.9, "Share of bites taken indoors", "", _SPECIES),
    "tau_1": _about(0.69, "Search for a meal", "days", _LARVAE),
    "tau_2": _about(2.31, "Rest after a meal", "days", _LARVAE),
    "beta": _about(21.2, "Eggs of a female", "1/day", _LARVAE),
    "d_Le": _about(6.64, "Early larval stage", "days", _LARVAE),
    "d_Ll": _about(3.72, "Late larval stage", "days", _LARVAE),
    "d_Pu": _about(0.643, "Pupal stage", "days", _LARVAE),
    "mu_E": _about(0.0338, "Death of early larvae", "1/day", _LARVAE),
    "mu_L": _about(0.0348, "Death of late larvae", "1/day", _LARVAE),
    "mu_P": _about(0.249, "Death of pupae", "1/day", _LARVAE),
    "gamma": _about(13.25, "Crowding of late larvae against early ones", "", _LARVAE),
    "settling": Default(1, 0, 1, "Least time in which a larval stage settles", "days", "ours; the source has 0"),
    # Nets.
    "resistance": Default(0.6, 0, 1, "Share of mosquitoes that survive the pyrethroid bioassay", "", "assumed"),
    "net_use": Default(0, 0, 1, "Share of people under a net today", "", "the user's"),
    "net_upkeep": Default(1, 0, 1, "Share of today's nets that is replaced when lost", "", "assumed"),
    "retention": Default(810, 372, 1310, "Median time that a net is kept", "days", "Nigeria, and the range of countries, in netz 1.1.2, after Bertozzi-Villa and others (2021)"),
    "use_rate": _share(0.88, "Share of those with a net who use it", "Nigeria, in netz 1.1.2"),
    "r_min": _share(0.24, "Repellency of a net with no insecticide", "site 1.0.13"),
    "net_effect": Default(1, 0.8, 1.2, "Factor on the killing by a campaign's nets", "", "assumed"),
    # Spraying and drugs.
    "irs_effect": Default(1, 0.5, 1, "Share of a trial's effect that spraying has", "", "site 1.0.13 takes 0.75"),
    "smc_cure": _share(0.9, "Share of children in whom SP and amodiaquine work", _SIMULATION),
    "smc_days": Default(34.7, 34.7, 41.4, "Mean protection by a round", "days", f"{_SIMULATION}; the range covers SP in site"),
    "vaccine_effect": Default(1, 0.85, 1.15, "Factor on the vaccine's efficacy", "", "assumed"),
    # Prices, as mrc-ide/treasure lists them. They are of different years, and are not adjusted for inflation.
    "price_standard": _about(3.52, "A pyrethroid net, delivered", "USD", f"{_GLOBAL_FUND}; Sherrard-Smith and others (2022)"),
    "price_PBO": _about(4.13, "A PBO net, delivered", "USD", f"{_GLOBAL_FUND}; Sherrard-Smith and others (2022)"),
    "price_pyrrole": _about(4.2, "A pyrrole net, delivered", "USD", f"{_GLOBAL_FUND}; Sherrard-Smith and others (2022)"),
    "price_irs": _about(7.44, "A round of spraying, for each person", "USD", "PMI VectorLink (2020)"),
    "price_smc": _about(0.9075, "A course of SMC, delivered", "USD", "Gilmartin and others (2021)"),
    "price_R21": _about(7.0, "A dose of R21, delivered", "USD", "Lancet Infectious Diseases S1473-3099(23)00816-2; Penny and others (2016)"),
    "price_RTSS": _about(13.02, "A dose of RTS,S, delivered", "USD", "UNICEF (2023), with the delivery of R21"),
    "price_treatment": _about(5.52, "A visit, a test and a course", "USD", "WHO-CHOICE (2010) for Nigeria, Global Fund (2022), and 1 USD assumed for the drug"),
}  # fmt: skip

# These shape the grid's arrays, and so are set when a problem is made, and not in its variants.
SHAPES = {
    "rho": _share(0.85, "How much less a baby is bitten", _PEOPLE),
    "a_0": _about(2920, "Scale of biting with age", "days", _PEOPLE),
    "sigma2": _about(1.67, "Variance of the logarithm of a person's bites", "", _PEOPLE),
    "d_M": _about(67.7, "Life of inherited immunity to illness", "days", _PEOPLE),
    "d_VM": _about(76.8365, "Life of inherited immunity to severe illness", "days", _PEOPLE),
    "f_D0": _share(0.0071, "Immunity to detection at birth, against an adult's", _PEOPLE),
    "a_D": _about(7993.5, "Its scale with age", "days", _PEOPLE),
    "gamma_D": _about(4.81, "Its shape with age", "", _PEOPLE),
    "f_V0": _share(0.141195, "Immunity to severe illness at birth, against an adult's", _PEOPLE),
    "a_V": _about(2493.41, "Its scale with age", "days", _PEOPLE),
    "gamma_V": _about(2.91282, "Its shape with age", "", _PEOPLE),
    "life_expectancy": _about(64, "Expected life at birth. A death loses this less the age, or 10 at least", "years", "assumed"),
    "booster": _share(0.8, "Share of the vaccinated who get a booster", "assumed"),
}  # fmt: skip

# Where ICDMM 0.1.1 differs from the above.
ICDMM = {
    "eta": 1 / (21 * 365), "r_A": 1 / 195, "r_U": 1 / 110.299, "r_P": 1 / 15, "c_D": 0.0676909, "c_T": 0.322 * 0.0676909,
    "c_U": 0.006203, "gamma_1": 1.82425, "b_0": 0.590076, "I_B0": 43.8787, "k_B": 2.15506, "u_B": 7.19919,
    "phi_0": 0.791666, "phi_1": 0.000737, "I_C0": 18.02366, "k_C": 2.36949, "u_C": 6.06349, "P_C": 0.774368,
    "d_M": 67.6952, "d_1": 0.160527, "I_D0": 1.577533, "k_D": 0.476614, "u_D": 9.44512, "f_D0": 0.007055,
    "a_D": 8001.99, "gamma_D": 4.8183, "Phi_B": 0.89, "Phi_I": 0.97, "settling": 0,
}  # fmt: skip

# Years lived with disability for each episode, as its length in years times its weight (postie 1.0.3).
DISABILITY = {"child": 0.01375 * 0.051, "older": 0.01375 * 0.006, "severe": 0.04795 * 0.133}

# A new net's chances of killing and of repelling, and its insecticide's mean life in years (site 1.0.13).
RESISTANCES = (0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 1)
NETS = {
    "standard": (
        (0.3408, 0.3237, 0.3011, 0.2713, 0.2217, 0.1731, 0.1309, 0),
        (0.6371, 0.6507, 0.6679, 0.6894, 0.7208, 0.7452, 0.7594, 0.7456),
        (3.809, 3.640, 3.450, 3.230, 2.960, 2.778, 2.674, 2.454),
    ),
    "PBO": (
        (0.4958, 0.4805, 0.4581, 0.4231, 0.3561, 0.2842, 0.2221, 0.0830),
        (0.5001, 0.5144, 0.5351, 0.5669, 0.6246, 0.6803, 0.7206, 0.7666),
        (3.809, 3.568, 3.247, 2.818, 2.228, 1.873, 1.674, 1.407),
    ),
    "pyrrole": (
        (0.5420, 0.5339, 0.5221, 0.5026, 0.4616, 0.4121, 0.3595, 0.1900),
        (0.4564, 0.4641, 0.4753, 0.4938, 0.5319, 0.5766, 0.6217, 0.7376),
        (3.809, 3.640, 3.450, 3.230, 2.960, 2.778, 2.674, 2.454),
    ),
}

# The logits on the day of spraying, and their changes a day, of killing, of feeding and of deterring (site 1.0.13).
SPRAYS = {
    "Actellic": ((2.025, -0.009), (-2.222, 0.008), (-1.232, -0.009)),
    "SumiShield": ((0.792, -0.007), (-1.382, 0.009), (-0.458, -0.007)),
    "bendiocarb": ((1.095, -0.025), (-1.278, 0.020), (-1.697, -0.025)),
    "DDT": ((1.979, -0.014), (-2.519, 0.012), (-2.651, 0.004)),
}
FED_UNSPRAYED = 0.699

# Mean efficacy against infection, so many days after the third dose and after a booster (malariasimulation 3.0.0).
VACCINE_DAYS = (0, 90, 180, 365, 730, 1095, 1825)
VACCINES = {
    "R21": ((0.812, 0.759, 0.714, 0.660, 0.581, 0.499, 0.348), (0.811, 0.774, 0.746, 0.709, 0.638, 0.559, 0.400)),
    "RTSS": ((0.729, 0.552, 0.418, 0.302, 0.225, 0.176, 0.106), (0.622, 0.475, 0.394, 0.324, 0.252, 0.198, 0.120)),
}
