"""The installers' work: which stops there are, in what order, and who takes which.

Start at `stops.py`. `situation.py` is the state that the pages read, and `validation.py` judges an action.
"""
