"""Speed, memory and agreement with peers. Run with `make bench`."""
