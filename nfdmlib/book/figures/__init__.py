"""The notebooks' figures: tables in, figures out, in the style of `plot/house_style`.

Each file serves the notebooks that its first line names. Read `rates` first, which draws Fig. 5.
"""
