"""Large models. Those that version 0.1.0 is timed on use no word that it lacks."""
