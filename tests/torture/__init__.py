"""Generated models and runs, judged without a person. scripts/torture runs it."""
