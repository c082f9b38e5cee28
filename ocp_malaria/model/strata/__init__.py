"""Arrays of symbols over named axes. An equation is kept once, as a template, however many cells it has."""
