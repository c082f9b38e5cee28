"""From a book of districts to a costed plan: simulate each package, and choose by an integer program."""
