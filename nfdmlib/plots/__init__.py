"""Tables in, figures out. Nothing else imports matplotlib."""
