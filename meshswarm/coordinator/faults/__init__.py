"""The kinds of fault, whom they hit, when, and what each cost."""
