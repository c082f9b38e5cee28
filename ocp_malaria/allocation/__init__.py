"""From a book of districts to a costed plan: simulate each package in each district, and choose by an integer program."""
