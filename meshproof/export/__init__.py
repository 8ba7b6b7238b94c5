"""`meshproof export`: the plan and the measurements, in other tools' formats.

Start at `meshproof.cli.export`, which chooses the writer here for each format.
"""
