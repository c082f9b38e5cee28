"""The French of each sentence in a brief, its maps and its workbook."""

_SENTENCES = {
    # Numbers and dates.
    "unknown": "inconnu",
    "{n} million": "{n} million",
    "{n} millions": "{n} millions",
    "{n} billion": "{n} milliard",
    "{n} billions": "{n} milliards",
    "{n}%": "{n}\u202f%",
    "{a}: {b}": "{a} : {b}",
    "{a} to {b}": "{a} à {b}",
    "under {n}": "moins de {n}",
    "{n} or more": "{n} ou plus",
    "up to {n}": "jusqu'à {n}",
    "year {n}": "année {n}",
    "years {a}–{b}": "années {a}–{b}",
    "{currency} thousands": "milliers ({currency})",
    "{currency} millions": "millions ({currency})",
    # The default menu.
    "Nets": "Moustiquaires",
    "Indoor spraying": "Pulvérisation (PID)",
    "Seasonal chemoprevention (SMC)": "Chimioprévention (CPS)",
    "Treatment": "Prise en charge",
    "Vaccine": "Vaccin",
    "Nets kept as today": "Moustiquaires actuelles",
    "Standard nets": "Moustiquaires standard",
    "PBO nets": "Moustiquaires PBO",
    "Chlorfenapyr nets": "Moustiquaires chlorfénapyr",
    "Net campaign": "Campagne de moustiquaires",
    "{nets} in {year}": "{nets} en {year}",
    "No spraying": "Pas de PID",
    "No SMC": "Pas de CPS",
    "SMC": "CPS",
    "Care at clinics only": "Soins en centre seulement",
    "Clinics and community care": "Soins en centre et communautaires",
    "No vaccine": "Pas de vaccin",
    # Outcomes and units.
    "cases": "cas",
    "cases under five": "cas avant cinq ans",
    "severe cases": "cas graves",
    "deaths": "décès",
    "healthy years lost (DALYs)": "années saines perdues (AVCI)",
    "DALYs": "AVCI",
    "Cases averted": "Cas évités",
    "Cases under five averted": "Cas évités avant cinq ans",
    "Severe cases averted": "Cas graves évités",
    "Deaths averted": "Décès évités",
    "DALYs averted": "AVCI évitées",
    "Fall in {outcome}": "Baisse : {outcome}",
    "person-years": "personnes-années",
    "cases treated": "cas traités",
    "nets": "moustiquaires",
    "people protected by spraying": "personnes protégées par la PID",
    "courses of SMC": "cures de CPS",
    "doses of vaccine": "doses de vaccin",
    # Rules.
    "No district does worse than today": "Aucun district ne fait moins bien qu'aujourd'hui",
    "SMC only where the rains are seasonal": "CPS seulement là où les pluies sont saisonnières",
    "One type of net and one campaign year in each region": (
        "Un type de moustiquaire et une année de campagne par région"
    ),
    "Required: {what}": "Obligatoire : {what}",
    "Not allowed: {what}": "Exclu : {what}",
    "The same choice in each {value}: {what}": "Un même choix par {value} : {what}",
    "{what}, in at most {value} districts": "{what}, dans {value} districts au plus",
    "No district does worse than under the plan {what}": "Aucun district ne fait moins bien qu'avec le plan {what}",
    "At least {value} a person, for {what}": "Au moins {value} par habitant, pour {what}",
    "all interventions": "toutes les interventions",
    "{rule}, where {condition}": "{rule}, là où {condition}",
    "is at most": "est au plus",
    "is at least": "est au moins",
    "is not": "n'est pas",
    "is": "est",
    "is below": "est sous",
    "is above": "dépasse",
    "and": "et",
    "or": "ou",
    "resistance": "la résistance",
    "prevalence": "la prévalence",
    "region": "région",
    "use of nets": "l'utilisation des moustiquaires",
    # Maps.
    "No change": "Aucun changement",
    "Changes an option": "Change d'option",
    "Adds an intervention": "Ajoute une intervention",
    "Loses an intervention": "Perd une intervention",
    "Same as today": "Comme aujourd'hui",
    "Better than today": "Mieux qu'aujourd'hui",
    "Worse than today": "Moins bien qu'aujourd'hui",
    "Change from today": "Ce qui change",
    "{outcome} today": "{outcome} aujourd'hui",
    "{what}, a year per {n} people": "{what}, par an pour {n} habitants",
    "Others": "Autres",
    "{n} others": "{n} autres",
    "all people": "tous les habitants",
    # The brief.
    "Malaria plan": "Plan de lutte contre le paludisme",
    "{period}; {districts}; population {people}": "{period} ; {districts} ; population : {people}",
    "Verified.": "Vérifié.",
    "Not verified.": "Non vérifié.",
    "An independent simulation of the plan differs by {error} in a district, so its figures are in doubt.": (
        "Une simulation indépendante du plan s'en écarte de {error} dans un district : ses chiffres sont incertains."
    ),
    "The search stopped early: another plan may be up to {gap} better. Give it a longer time limit.": (
        "La recherche s'est arrêtée tôt : un autre plan peut faire jusqu'à {gap} de mieux. Laissez-lui plus de temps."
    ),
    "The plan costs {cost} of the {funds} available, or {each} a person a year.": (
        "Le plan coûte {cost} sur {funds} disponibles, soit {each} par habitant et par an."
    ),
    "Going on as today would cost {cost}.": "Continuer comme aujourd'hui coûterait {cost}.",
    "Against today, the plan lowers {outcome} by {n}.": "Face au statu quo, le plan réduit les {outcome} de {n}.",
    "Against today, the plan raises {outcome} by {n}.": "Face au statu quo, le plan accroît les {outcome} de {n}.",
    " (95% interval: {span})": " (intervalle à 95\u202f% : {span})",
    ", or {share}": ", soit {share}",
    "What to do": "Ce qu'il faut faire",
    "What changes from today": "Ce qui change par rapport à aujourd'hui",
    "What it achieves": "Les résultats attendus",
    "What it costs": "Le coût",
    "The price of each rule": "Le prix de chaque règle",
    "If the money that is not earmarked changes": "Si les fonds non affectés changent",
    "What to fund next": "À financer ensuite",
    "Limits": "Limites",
    "Districts today": "Districts aujourd'hui",
    "Districts in the plan": "Districts du plan",
    "Cost, {unit}": "Coût, {unit}",
    "{n} others, in plan.xlsx": "{n} autres, dans plan.xlsx",
    "As today": "Statu quo",
    "With the plan": "Avec le plan",
    "Averted": "Évités",
    "Averted, 95% interval": "Évités, intervalle à 95\u202f%",
    "Health is counted in {period}.": "Période des effets sur la santé : {period}.",
    "No uncertainty in health was estimated, so there are no intervals.": (
        "L'incertitude sur la santé n'a pas été estimée : il n'y a pas d'intervalles."
    ),
    "Today is the model with each district's own values; its cost is unknown.": (
        "Le statu quo est le modèle avec les valeurs de chaque district ; son coût est inconnu."
    ),
    "Today is the current plan in the workbook.": "Le statu quo est le plan actuel du classeur.",
    "Today keeps up the present use of nets and treatment, with no spraying, SMC or vaccine.": (
        "Le statu quo maintient l'usage actuel des moustiquaires et des soins, sans PID, CPS ni vaccin."
    ),
    "Today is the first option of each intervention, in every district.": (
        "Le statu quo est la première option de chaque intervention, dans tous les districts."
    ),
    "Fund, in {unit}": "Fonds, en {unit}",
    "The price is what the same money would avert without that one rule. Prices do not add up, "
    "and a very small one may show as 0.": (
        "Le prix est ce que les mêmes fonds éviteraient sans cette seule règle. Les prix ne s'additionnent pas, "
        "et un prix très faible peut valoir 0."
    ),
    "The plan has no rules.": "Le plan n'a pas de règles.",
    "With {share} less": "Avec {share} de moins",
    "With {share} more": "Avec {share} de plus",
    "{cost} in all": "{cost} en tout",
    "No plan was found that keeps the rules.": "Aucun plan respectant les règles n'a été trouvé.",
    "No district's package changes.": "Aucun district ne change d'interventions.",
    "{outcome} rise by {n}; the package changes in {districts}.": (
        "{outcome} : {n} de plus ; les interventions changent dans {districts}."
    ),
    "{outcome} fall by {n}; the package changes in {districts}.": (
        "{outcome} : {n} de moins ; les interventions changent dans {districts}."
    ),
    "Cut: {options}.": "Retraits : {options}.",
    "Added: {options}.": "Ajouts : {options}.",
    "{option} in {districts}": "{option} dans {districts}",
    "others": "autres",
    "Not on the maps, for lack of a boundary: {districts}.": "Hors des cartes, faute de contour : {districts}.",
    "A central figure uses each input's likeliest value, so it can lie outside its interval.": (
        "Un chiffre central prend la valeur la plus probable de chaque donnée : il peut sortir de son intervalle."
    ),
    "Best value for money first.": "Par ordre de rapport coût-efficacité.",
    "No change in a single district would do better within the rules.": (
        "Aucun changement dans un seul district ne ferait mieux dans le respect des règles."
    ),
    "It is proved that no plan from this menu, with these funds and rules, lowers {outcome} by more than "
    "a further {gap}. The proof holds for this menu and this model only.": (
        "Il est prouvé qu'aucun plan tiré de ces options, avec ces fonds et ces règles, ne réduit encore les {outcome} "
        "de plus de {gap}. La preuve ne vaut que pour ces options et ce modèle."
    ),
    "Travel between districts is left out: each is modelled alone.": (
        "Les déplacements entre districts sont ignorés : chacun est modélisé seul."
    ),
    "These are a model's projections. Intervals leave out errors in the model itself, "
    "and the plan assumes that what is bought is delivered.": (
        "Ce sont les projections d'un modèle. Les intervalles ignorent ses propres erreurs, "
        "et le plan suppose que tout achat est livré."
    ),
    "Prices that the book does not give are international defaults, to be checked.": (
        "Les prix absents du classeur sont des valeurs internationales par défaut, à vérifier."
    ),
    "Read the notes on the data in annex.html ({n}).": "Lisez les remarques sur les données dans annex.html ({n}).",
    "Figures are rounded. Every district is in plan.xlsx, and the method and sources are in annex.html.": (
        "Chiffres arrondis. Chaque district est dans plan.xlsx ; méthode et sources dans annex.html (en anglais)."
    ),
    # The workbook.
    "Money is in {currency}. Each cost is a quantity times a price.": (
        "Les montants sont en {currency}. Chaque coût est une quantité multipliée par un prix."
    ),
    "Commodities": "Intrants",
    "Payments": "Paiements",
    "Costs": "Coûts",
    "Changes": "Changements",
    "Fund next": "À financer ensuite",
    "Rules": "Règles",
    "Other budgets": "Autres budgets",
    "Timing": "Calendrier",
    "Notes": "Remarques",
    "Region": "Région",
    "Unit": "Unité",
    "Price": "Prix",
    "Cost": "Coût",
    "Year": "Année",
    "Fund": "Fonds",
    "Rule": "Règle",
    "Rank": "Rang",
    "Change": "Changement",
    "Quantity": "Quantité",
    "Quantity, {year}": "Quantité, {year}",
    "Available": "Disponible",
    "Unspent": "Non dépensé",
    "Added cost": "Surcoût",
    "Cost so far": "Coût cumulé",
    "Runner-up": "Deuxième choix",
    "Cost for each DALY averted": "Coût par AVCI évitée",
    "Cost for each one averted: {outcome}": "Coût par unité évitée : {outcome}",
    "Share of draws in which the choice holds": "Part des tirages où le choix tient",
    "Name of the default rule": "Nom de la règle par défaut",
}
_ALIKE = ("Budget", "Code", "District", "Districts", "Intervention", "Option", "Population", "Total")

# French has a curled apostrophe, and a space before a colon or a semicolon at which no line may break.
FRENCH = {each: each for each in _ALIKE} | {
    english: french.replace("'", "’").replace(" :", "\u00a0:").replace(" ;", "\u00a0;")
    for english, french in _SENTENCES.items()
}
