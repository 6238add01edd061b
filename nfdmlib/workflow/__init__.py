"""Running the notebooks, and gathering what they write."""
