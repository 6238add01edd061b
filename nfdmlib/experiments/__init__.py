"""Monte Carlo over the link, and what each notebook computes."""
