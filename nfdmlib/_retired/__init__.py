"""What only users' older copies of the notebooks need. Nothing else imports this folder.

Read `moved.toml` first: it lists the paths of earlier releases, and where each went. The modules
here hold the helpers that today's notebooks no longer call, since they compute the same in view.
"""
