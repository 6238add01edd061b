"""Running the notebooks, and gathering what they write.

Read `chapter` first, which a notebook calls to show and save its results. `commands` is what `nfdm`
does: `execute` runs notebooks, `publishing` puts their files in place, `claims` judges the paper
by them, and `report` joins it all into one page.
"""
