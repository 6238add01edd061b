"""Many trials of a link: on this machine or a cluster, stored, and turned into rates."""
