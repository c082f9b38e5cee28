"""Controls that cannot take every value between two others: relax, round, improve."""
