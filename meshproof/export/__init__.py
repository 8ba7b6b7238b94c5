"""`meshproof export`: the plan and the measurements, in other tools' formats.

Start at `meshproof.cli.export`, whose table names the writer here for each format.
"""
