"""What the dashboard's set-up does to a site's folder, through `meshproof setup`.

Start at `folder.py`, which applies one change. `form.py` has the questions, and `telling.py` the answer.
"""
