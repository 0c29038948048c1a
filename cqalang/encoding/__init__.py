"""A spec and its queries to a Program of rules; one encoding or optimization a file."""
