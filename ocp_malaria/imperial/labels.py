"""What the model's states, terms and outcomes are called in tables and figures."""

_PEOPLE, _EACH = "share of people", "for each person"

LABELS = {
    "S": ("Uninfected", _PEOPLE),
    "T": ("Ill and treated", _PEOPLE),
    "D": ("Ill and untreated", _PEOPLE),
    "A": ("Infected without symptoms", _PEOPLE),
    "U": ("Infected below detection", _PEOPLE),
    "P": ("Shielded after treatment", _PEOPLE),
    "I_B": ("Immunity to infection", ""),
    "I_C": ("Immunity to illness", ""),
    "I_D": ("Immunity to detection", ""),
    "I_V": ("Immunity to severe illness", ""),
    "liver": ("Infectious bites, on their way through the liver", "1/day"),
    "gametocytes": ("Force on mosquitoes, on its way through the gametocytes", "1/day"),
    "S_v": ("Susceptible mosquitoes", _EACH),
    "E_v": ("Incubating mosquitoes", _EACH),
    "I_v": ("Infectious mosquitoes", _EACH),
    "L_e": ("Early larvae", _EACH),
    "L_l": ("Late larvae", _EACH),
    "Pu": ("Pupae", _EACH),
    "K_0": ("Mean capacity for larvae, which is calibrated", _EACH),
    "f_T": ("Share of episodes treated effectively today", ""),
    "under_5": ("Share of the class that is under 5", ""),
    "aged_2_to_10": ("Share of the class that is aged 2 to 10", ""),
    **{
        f"{name}_{k}": (f"Rain: {wave} of harmonic {k}", "")
        for k in (1, 2, 3)
        for name, wave in (("g", "cosine"), ("h", "sine"))
    },
    "prevalence": ("Prevalence at ages 2 to 10, by microscopy", ""),
    "incidence": ("Episodes", "1/person-year"),
    "prevalence_under_5": ("Prevalence under 5, by microscopy", ""),
    "incidence_under_5": ("Episodes under 5", "1/child-year"),
    "EIR": ("Infectious bites on an adult", "1/year"),
    "cases": ("Episodes", "cases"),
    "cases_under_5": ("Episodes under 5", "cases"),
    "severe": ("Severe episodes", "cases"),
    "deaths": ("Deaths", "people"),
    "dalys": ("Disability-adjusted life years", "years"),
    "treated": ("Episodes treated", "courses"),
    "nets": ("Nets", "nets"),
    "sprayed": ("People whose house is sprayed", "person-rounds"),
    "smc_courses": ("Courses of SMC", "courses"),
    "vaccine_doses": ("Doses of vaccine", "doses"),
    "cost": ("Cost", "USD"),
}
