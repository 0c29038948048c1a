"""A Program and tables to answers: SQL for what is determined, clingo for the rest."""
