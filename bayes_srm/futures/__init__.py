"""One set of simulated paths, which every answer reads."""
