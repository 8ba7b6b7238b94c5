"""Programs for contributors. They are not shipped."""
