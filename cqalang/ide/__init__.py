"""Editor features, as plain functions of a workspace and a position. Nothing here does I/O."""
