"""Large models, stated with no word that version 0.1.0 lacks."""
