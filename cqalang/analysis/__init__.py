"""How hard a spec's queries are, why, and which encoding answers each."""
