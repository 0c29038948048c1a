"""The workloads. Each is a function from the options to its tasks."""
