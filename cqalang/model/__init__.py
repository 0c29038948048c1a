"""The checked spec, and the name and type checks that build it."""
